"""The literature that the tables of procedures cite.

Each reads "Authors (year). Title. Journal volume, pages. doi:...", and has no semicolon: that joins several.
"""

ANDERSON = "Anderson (2003). An Introduction to Multivariate Statistical Analysis. Third edition, Wiley"
ANDERSON_2001 = (
    "Anderson (2001). A new method for non-parametric multivariate analysis of variance. Austral Ecology "
    "26, 32-46. doi:10.1111/j.1442-9993.2001.01070.pp.x"
)
ANDERSON_2006 = (
    "Anderson (2006). Distance-based tests for homogeneity of multivariate dispersions. Biometrics 62, "
    "245-253. doi:10.1111/j.1541-0420.2005.00440.x"
)
BAI_2009 = (
    "Bai, Jiang, Yao and Zheng (2009). Corrections to LRT on large-dimensional covariance matrix by RMT. "
    "Annals of Statistics 37, 3822-3840. doi:10.1214/09-AOS694"
)
BAI_SARANADASA = (
    "Bai and Saranadasa (1996). Effect of high dimension: by an example of a two sample problem. Statistica "
    "Sinica 6, 311-329"
)
BENJAMINI_HOCHBERG = (
    "Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and powerful approach "
    "to multiple testing. Journal of the Royal Statistical Society B 57, 289-300"
)
BESAG_CLIFFORD = (
    "Besag and Clifford (1991). Sequential Monte Carlo p-values. Biometrika 78, 301-304. "
    "doi:10.1093/biomet/78.2.301"
)
BOX = (
    "Box (1949). A general distribution theory for a class of likelihood criteria. Biometrika 36, 317-346. "
    "doi:10.1093/biomet/36.3-4.317"
)
CAI_LIU_XIA_2013 = (
    "Cai, Liu and Xia (2013). Two-sample covariance matrix testing and support recovery in high-dimensional "
    "and sparse settings. Journal of the American Statistical Association 108, 265-277. "
    "doi:10.1080/01621459.2012.758041"
)
CAI_LIU_XIA_2014 = (
    "Cai, Liu and Xia (2014). Two-sample test of high dimensional means under dependence. Journal of the "
    "Royal Statistical Society B 76, 349-372. doi:10.1111/rssb.12034"
)
CEROU_GUYADER = (
    "Cérou and Guyader (2007). Adaptive multilevel splitting for rare event analysis. Stochastic Analysis "
    "and Applications 25, 417-443. doi:10.1080/07362990601139628"
)
CHEN_PAUL_PRENTICE_WANG = (
    "Chen, Paul, Prentice and Wang (2011). A regularized Hotelling's T2 test for pathway analysis in "
    "proteomic studies. Journal of the American Statistical Association 106, 1345-1360"
)
CHEN_QIN = (
    "Chen and Qin (2010). A two-sample test for high-dimensional data with applications to gene-set "
    "testing. Annals of Statistics 38, 808-835"
)
BROWN_FORSYTHE = (
    "Brown and Forsythe (1974). Robust tests for the equality of variances. Journal of the American "
    "Statistical Association 69, 364-367"
)
CHEN_ZHANG_ZHONG = (
    "Chen, Zhang and Zhong (2010). Tests for high-dimensional covariance matrices. Journal of the American "
    "Statistical Association 105, 810-819. doi:10.1198/jasa.2010.tm09560"
)
CHUNG_ROMANO = (
    "Chung and Romano (2016). Multivariate and multiple permutation tests. Journal of Econometrics 193, 76-91"
)
EDELMAN_SUTTON = (
    "Edelman and Sutton (2008). The beta-Jacobi matrix model, the CS decomposition, and generalized "
    "singular value problems. Foundations of Computational Mathematics 8, 259-285. "
    "doi:10.1007/s10208-006-0215-9"
)
ESCOUFIER = (
    "Escoufier (1973). Le traitement des variables vectorielles. Biometrics 29, 751-760. doi:10.2307/2529140"
)
FREEDMAN_LANE = (
    "Freedman and Lane (1983). A nonstochastic interpretation of reported significance levels. Journal of "
    "Business and Economic Statistics 1, 292-298. doi:10.1080/07350015.1983.10509354"
)
GIBBONS_ROSS_SHANKEN = (
    "Gibbons, Ross and Shanken (1989). A test of the efficiency of a given portfolio. Econometrica 57, "
    "1121-1152. doi:10.2307/1913625"
)
GIJBELS_OMELKA = (
    "Gijbels and Omelka (2013). Testing for homogeneity of multivariate dispersions using dissimilarity "
    "measures. Biometrics 69, 137-145"
)
GOOD = "Good (2005). Permutation, Parametric, and Bootstrap Tests of Hypotheses. Third edition, Springer"
GREENHOUSE_GEISSER = (
    "Greenhouse and Geisser (1959). On methods in the analysis of profile data. Psychometrika 24, 95-112. "
    "doi:10.1007/BF02289823"
)
HOLM = (
    "Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6, 65-70"
)
HUYNH_FELDT = (
    "Huynh and Feldt (1976). Estimation of the Box correction for degrees of freedom from sample data in "
    "randomized block and split-plot designs. Journal of Educational Statistics 1, 69-82. "
    "doi:10.3102/10769986001001069"
)
JIANG_YANG = (
    "Jiang and Yang (2013). Central limit theorems for classical likelihood ratio tests for "
    "high-dimensional normal distributions. Annals of Statistics 41, 2029-2074. doi:10.1214/13-AOS1134"
)
LI_AUE_PAUL_PENG_WANG = (
    "Li, Aue, Paul, Peng and Wang (2016). An adaptable generalization of Hotelling's T2 test in high "
    "dimension. arXiv:1609.08725"
)
LI_CHEN = (
    "Li and Chen (2012). Two sample tests for high-dimensional covariance matrices. Annals of Statistics "
    "40, 908-940"
)
LANGSRUD = (
    "Langsrud (2005). Rotation tests. Statistics and Computing 15, 53-60. doi:10.1007/s11222-005-4789-5"
)
LAW_VOOM = (
    "Law, Chen, Shi and Smyth (2014). voom: precision weights unlock linear model analysis tools for RNA-seq "
    "read counts. Genome Biology 15, R29. doi:10.1186/gb-2014-15-2-r29"
)
SCHLOSS = (
    "Schloss (2024). Rarefaction is currently the best approach to control for uneven sequencing effort in "
    "amplicon sequence analyses. mSphere 9, e00354-23. doi:10.1128/msphere.00354-23"
)
MOHAN_FAZEL = (
    "Mohan and Fazel (2012). Iterative reweighted algorithms for matrix rank minimization. Journal of "
    "Machine Learning Research 13, 3441-3473"
)
MAUCHLY = (
    "Mauchly (1940). Significance test for sphericity of a normal n-variate distribution. Annals of "
    "Mathematical Statistics 11, 204-209"
)
MCARDLE_ANDERSON = (
    "McArdle and Anderson (2001). Fitting multivariate models to community data: a comment on "
    "distance-based redundancy analysis. Ecology 82, 290-297"
)
OWEN = (
    "Owen (1988). Empirical likelihood ratio confidence intervals for a single functional. Biometrika 75, "
    "237-249"
)
QI_2019 = (
    "Qi, Wang and Zhang (2019). Limiting distributions of likelihood ratio test for independence of "
    "components for high-dimensional normal vectors. Annals of the Institute of Statistical Mathematics 71, "
    "911-946"
)
SCHOTT_2005 = "Schott (2005). Testing for complete independence in high dimensions. Biometrika 92, 951-956"
SCHOTT_2007 = (
    "Schott (2007). A test for the equality of covariance matrices when the dimension is large relative to "
    "the sample sizes. Computational Statistics and Data Analysis 51, 6535-6542. "
    "doi:10.1016/j.csda.2007.03.004"
)
SZEKELY_RIZZO = (
    "Székely and Rizzo (2014). Partial distance correlation with methods for dissimilarities. Annals of "
    "Statistics 42, 2382-2412"
)
SZEKELY_RIZZO_BAKIROV = (
    "Székely, Rizzo and Bakirov (2007). Measuring and testing dependence by correlation of distances. "
    "Annals of Statistics 35, 2769-2794. doi:10.1214/009053607000000505"
)
WELCH_1947 = (
    "Welch (1947). The generalization of Student's problem when several different population variances are "
    "involved. Biometrika 34, 28-35. doi:10.1093/biomet/34.1-2.28"
)
WELCH_1951 = (
    "Welch (1951). On the comparison of several mean values: an alternative approach. Biometrika 38, 330-336"
)
WESTFALL_YOUNG = "Westfall and Young (1993). Resampling-Based Multiple Testing. Wiley"
WILSON = (
    "Wilson (2019). The harmonic mean p-value for combining dependent tests. Proceedings of the National "
    "Academy of Sciences 116, 1195-1200. doi:10.1073/pnas.1814092116"
)
WINKLER = (
    "Winkler, Renaud, Smith and Nichols (2020). Permutation inference for canonical correlation analysis. "
    "NeuroImage 220, 117065. doi:10.1016/j.neuroimage.2020.117065"
)
WINKLER_2015 = (
    "Winkler, Webster, Vidaurre, Nichols and Smith (2015). Multi-level block permutation. NeuroImage 123, "
    "253-268. doi:10.1016/j.neuroimage.2015.05.092"
)
ZOU = (
    "Zou, Peng, Feng and Wang (2014). Multivariate sign-based high-dimensional tests for sphericity. "
    "Biometrika 101, 229-236. doi:10.1093/biomet/ast040"
)

BAI_2013 = (
    "Bai, Jiang, Yao and Zheng (2012). Testing linear hypotheses in high-dimensional regressions. "
    "arXiv:1206.0867"
)
# The year and journal of these two could not be confirmed, and are left out.
SAKURAI = (
    "Sakurai. Asymptotic expansions of test statistics for dimensionality and additional information in "
    "canonical correlation analysis when the dimension is large"
)
ZHANG = "Zhang. Approximate and asymptotic distributions of chi-squared-type mixtures with applications"
TECHNICAL_NOTE = (
    "The wilks developers (2026). The adaptive test: a technical note. In the manual of the Python package "
    "wilks, docs/adaptive-test.md"
)
ADAPTIVE_MEANS = (
    f"Our own combination, after {CHEN_QIN}; {CHEN_PAUL_PRENTICE_WANG}; {LI_AUE_PAUL_PENG_WANG}; "
    f"{CHUNG_ROMANO}; {WILSON}"
)
CLUSTERED_MEANS = f"Our own combination, after {CHEN_QIN}; {WINKLER_2015}; {WILSON}"
KIEFER_WOLFOWITZ = (
    "Kiefer and Wolfowitz (1956). Consistency of the maximum likelihood estimator in the presence of "
    "infinitely many incidental parameters. Annals of Mathematical Statistics 27, 887-906"
)
SERIES_MEANS = f"Our own combination, after {KIEFER_WOLFOWITZ}; {CHEN_QIN}; {WILSON}"
LAWLEY_MAXWELL = (
    "Lawley and Maxwell (1971). Factor Analysis as a Statistical Method, 2nd edition. Butterworths"
)
OWEN_WANG = "Owen and Wang (2016). Bi-cross-validation for factor analysis. Statistical Science 31, 119-139"
COX_1975 = (
    "Cox (1975). A note on data-splitting for the evaluation of significance levels. Biometrika 62, 441-444"
)
EFRON_TIBSHIRANI = (
    "Efron and Tibshirani (2007). On testing the significance of sets of genes. Annals of Applied Statistics "
    "1, 107-129"
)
WU_SMYTH = (
    "Wu and Smyth (2012). Camera: a competitive gene set test accounting for inter-gene correlation. Nucleic "
    "Acids Research 40, e133"
)
HELD_OUT_RANK = f"Our own combination, after {COX_1975}; {OWEN_WANG}"
