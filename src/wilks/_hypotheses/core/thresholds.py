"""The figures by which `auto` chooses, narrows and refuses, each with its evidence."""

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
# A Scatter does not show its kurtosis, which is taken to be 8 at most.
SCATTER_DF = 8 * LAW_ROWS
# The squared skewness of an effect from which a Scatter's test of means rejects over 7% of the time.
SCATTER_SKEWNESS = 0.025
# Clusters of full weight from which an approximation can stand in for their sign flips.
LAW_CLUSTERS = 100
# On a large table, a fit's leverage times the root of the number of scores may reach this. The bias that it
# gives a form is restored but for its second order.
LARGE_BIAS = 0.25
# The kurtosis that single pairs of rows may add to a distance correlation for its approximation to be used.
LUMPY = 1.0

# --- When a p-value is in doubt
# A named Gaussian method gets a note only past this, which Gaussian data do not reach.
CLEARLY_HEAVY = 4.0
# Unequal variance counts when its evidence is this many standard errors, which chance gives 0.5% of the time,
# and it moves a pooled statistic by this many of its own, which takes a level of 5% to 8%.
SPREAD_EVIDENCE, SPREAD_SHIFT = 2.8, 0.25
# A sample may lack its population's large values if the mean kurtosis is above WILD, or is above HEAVY in
# skewed columns, or if more than this share of the columns have an outlier, so many times as far from the
# median as four fifths of the rows. Of the centred real classes that reject 28% to 82%, at most 9% of samples
# are rejected and show none of these. Gaussian, t5 and Likert columns show none.
WILD, HEAVY, OUTLYING_SHARE, OUTLIER = 7.0, 4.0, 0.01, 15.0
# Up to this, a p-value is one that a reader acts on.
SMALL_PVALUE = 0.05
# Missing values follow the design if a test of them gives this p-value or less.
FOLLOWS_DESIGN = 0.01
# In a group of up to so many rows, studentising cannot allow for a variance of its own. With four times the
# others' standard deviation, two rows reject up to 29% and three up to 14%.
TINY_GROUP = 3
# Rotation is in doubt where the rows' weights in the hypothesis differ by more than this factor; 3 + 4 have
# 1.8.
UNEQUAL_WEIGHTS = 1.2
# A scan still rotates if the rows are worth this share of their number, as 3 + 5 are, and its many columns
# show that the weights raise the variance of an effect by no more than this factor.
EVEN_ENOUGH, HARMLESS_SPREAD = 0.75, 1.1
# Below this df in a group, centring takes the single criteria for equal covariances to sizes from 0 to 10%.
SMALL_GROUP = 15
# Tests of one covariance are in doubt where Gaussian rows would show so small a variance this seldom, and the
# kurtosis or the skewness is so many standard errors above theirs.
SHORT_VARIANCE, CLEARLY_NOT_GAUSSIAN = 1e-4, 3.0
LONG_TAILS = 3.2  # and the mean kurtosis is above this
# They are also in doubt past both: the sd of the columns' log kurtosis, and their mean co-kurtosis.
# Whitened cell and policy tables pass them and reject 9% to 20%; simulated heavy tails do neither.
UNEVEN_TAILS, LARGE_TOGETHER = 0.6, 1.1
# No sign of rare values counts against variances that differ by this factor in the bulk of the rows.
OTHER_UNITS = 100
# Sign flips between blocks are in doubt past this squared skewness for each column. On 5% binary columns,
# where it is 17, they reject 21% among 4 columns and 2% among 16.
LOPSIDED = 1.5
# The noncentrality that unequal group sizes give distances to a fitted centre. This takes 5% to 8%.
CENTRE_BIAS = 0.25
# In smaller groups those distances depend on each other so much that even equal sizes reject 12% or more.
FEW_ABOUT_A_CENTRE = 5

# At this p-value a reader expects an effect size that shows the effect.
CLEAR_PVALUE = 0.005
# From this p / df on, the later steps of a rank are tested on held-out rows. The likelihood ratio fades
# there.
HOLDING_OUT = 1 / 3
