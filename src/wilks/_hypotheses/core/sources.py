"""The literature that the tables of procedures cite."""

ANDERSON = "Anderson, An Introduction to Multivariate Statistical Analysis"
BAI_2009 = "Bai, Jiang, Yao and Zheng, Corrections to LRT on large-dimensional covariance matrix by RMT"
BAI_2013 = "Bai, Jiang, Yao and Zheng, Testing linear hypotheses in high-dimensional regressions"
BAI_SARANADASA = "Bai and Saranadasa, Effect of high dimension: by an example of a two sample problem"
BOX = "Box, A general distribution theory for a class of likelihood criteria"
CHEN_QIN = "Chen and Qin, A two-sample test for high-dimensional data with applications to gene-set testing"
CHEN_ZHANG_ZHONG = "Chen, Zhang and Zhong, Tests for high-dimensional covariance matrices"
EDELMAN_SUTTON = (
    "Edelman and Sutton, The beta-Jacobi matrix model, the CS decomposition, "
    "and generalized singular value problems"
)
ESCOUFIER = "Escoufier, Le traitement des variables vectorielles"
FREEDMAN_LANE = "Freedman and Lane, A nonstochastic interpretation of reported significance levels"
GOOD = "Good, Permutation, Parametric, and Bootstrap Tests of Hypotheses"
JIANG_YANG = (
    "Jiang and Yang, Central limit theorems for classical likelihood ratio tests for high-dimensional "
    "normal distributions"
)
LI_CHEN = "Li and Chen, Two sample tests for high-dimensional covariance matrices"
QI_2019 = (
    "Qi, Wang and Zhang, Limiting distributions of likelihood ratio test for independence of components "
    "for high-dimensional normal vectors"
)
SAKURAI = (
    "Sakurai, Asymptotic expansions of test statistics for dimensionality and additional information "
    "in canonical correlation analysis when the dimension is large"
)
SCHOTT_2005 = "Schott, Testing for complete independence in high dimensions"
SCHOTT_2007 = (
    "Schott, A test for the equality of covariance matrices "
    "when the dimension is large relative to the sample sizes"
)
WESTFALL_YOUNG = "Westfall and Young, Resampling-Based Multiple Testing"
WINKLER = "Winkler, Renaud, Smith and Nichols, Permutation inference for canonical correlation analysis"
ZHANG = "Zhang, Approximate and asymptotic distributions of chi-squared-type mixtures with applications"
ZOU = "Zou, Peng, Feng and Wang, Multivariate sign-based high-dimensional tests for sphericity"
