"""The figures by which `auto` chooses and warns, each with its evidence."""

# --- Time
# Nominal seconds for one resample, at which the default number of them takes three seconds.
AFFORDABLE = 3e-4
# A studentised test may take this long where its approximation fails, or rejects only 2%, as on a wide table.
WORTH_WAITING = 2e-3
# Nominal seconds for an approximation that reads the rows again, about what affordable resampling takes.
QUICK = 3.0

# --- Shape
# Above this p / df the likelihood ratio is mostly noise from the smallest eigenvalues.
CROWDED = 0.8
# Up to this p / df, planning states the exact test's closed form, which the default nearly matches or beats.
PLANNED_EXACTLY = 0.5
# The weight of whitened covariances falls to 0 at this p / df. Whitening by centred rows is biased beyond it.
WHITENING_ENDS = 0.4
# A column is imputed if this share of it was observed, but at least and at most so many cells are asked for.
OBSERVED_SHARE, OBSERVED_CELLS = 0.25, (3, 25)
# Rotation stands in for permutations that cannot give a p-value this small.
REACHED = 0.05

# --- When an approximation holds
# Standard errors of kurtosis and of skewness. Gaussian data pass them about 5% and 3% of the time.
NOT_GAUSSIAN, SKEWED = 2.0, 2.5
# Within this many standard errors of kurtosis, a large table's rows are alike enough for its scatter to stand
# for them: volatility that is missed moves a statistic by under a fifth of its own standard deviation.
MILD = 3.0
# Gaussian tests of covariances are so sensitive to tails that they need this many degrees of freedom.
VOUCHING_DF = 2000
# Rows of full weight per unit of kurtosis from which a studentised approximation holds: 75 if Gaussian.
LAW_ROWS = 25
# Clusters of full weight from which an approximation can stand in for their sign flips.
LAW_CLUSTERS = 100
# The kurtosis that single pairs of rows may add to a distance correlation for its approximation to be used.
LUMPY = 1.0

# --- When to warn
# A named Gaussian method gets a note only past this, which Gaussian data do not reach.
CLEARLY_HEAVY = 4.0
# Unequal variance counts when its evidence is this many standard errors, which chance gives 0.5% of the time,
# and it moves a pooled statistic by this many of its own, which takes a level of 5% to 8%.
SPREAD_EVIDENCE, SPREAD_SHIFT = 2.8, 0.25
# Beside unequal variance or a skewed level, this mean kurtosis warns. Centred speech classes have 8 to 10 and
# reject 20% to 30%; exponential columns and the Wisconsin classes have 6 and hold their level.
WILD = 7.0
# A p-value up to SMALL_PVALUE warns where more than this share of the columns have an outlier, so many times
# as far from the median as four fifths of the rows. Centred classes of assays and of chemical batches have
# them and reject 33% and 86%; Gaussian, t5 and exponential columns do not.
OUTLYING_SHARE, OUTLIER, SMALL_PVALUE = 0.01, 15.0, 0.05
# Missing values, or the row totals of counts, follow the design if a test of them gives this p-value or less.
FOLLOWS_DESIGN = 0.01
# Without zeros, whole numbers may be scores. Their totals must also differ by this factor.
UNEQUAL_DEPTH = 1.25
# Counts with more than this share of 0 and 1 need rarefying. With fewer, their shares hold the level.
SPARSE_COUNTS = 0.01
# Rotation warns where the rows' weights in the hypothesis differ by more than this factor; 3 + 4 have 1.8.
UNEQUAL_WEIGHTS = 1.2
# Below this df in a group, centring takes the single criteria for equal covariances to sizes from 0 to 10%.
SMALL_GROUP = 15
# Tests of one covariance warn where Gaussian rows would show so small a variance this seldom. Real tables
# that reject up to 90% of true hypotheses then reject at most 7% without the warning.
SHORT_VARIANCE = 1e-4
# They also warn past both: the sd of the columns' log kurtosis, and their mean co-kurtosis.
# Whitened cell and policy tables pass them and reject 9% to 20%; simulated heavy tails do neither.
UNEVEN_TAILS, LARGE_TOGETHER = 0.6, 1.1
# Sign flips between blocks warn past this squared skewness for each column. On 5% binary columns, where it
# is 17, they reject 21% among 4 columns and 2% among 16.
LOPSIDED = 1.5
# The noncentrality that unequal group sizes give distances to a fitted centre. This takes 5% to 8%.
CENTRE_BIAS = 0.25
# In smaller groups those distances depend on each other so much that even equal sizes reject 12% or more.
FEW_ABOUT_A_CENTRE = 5
