"""The types in the tests' signatures, so that an editor can complete and check a call.

A test holds the names of criteria and methods to the tables of procedures.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from wilks._input.scatter import Scatter
from wilks._types import Frame, Rows

Data: TypeAlias = Rows | Scatter
Samples: TypeAlias = Data | Sequence[Data] | Mapping[Any, Data]
Covariates: TypeAlias = Data | Sequence[object]
Vector: TypeAlias = ArrayLike | Mapping[Any, complex]
Matrix: TypeAlias = ArrayLike | Frame

# fmt: off
QuestionName: TypeAlias = Literal[
    "given_mean", "equal_means", "linear_hypothesis", "manova", "given_covariance", "sphericity",
    "equal_covariances", "independence", "dimensionality", "factors", "redundancy",
]
AnyQuestion: TypeAlias = QuestionName | str | Callable[..., Any]  # a name may have hyphens, as in the shell

Distance: TypeAlias = Literal[
    "braycurtis", "euclidean", "hellinger", "aitchison", "canberra", "chebyshev", "cityblock", "correlation",
    "cosine", "hamming", "jensenshannon", "mahalanobis", "minkowski", "seuclidean", "sqeuclidean", "dice",
    "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule", "precomputed",
]
Adjustment: TypeAlias = Literal["bh", "holm", "westfall-young"]
Expansion: TypeAlias = Literal["H1", "H2", "H3", "H4", "H5"]

_Usual: TypeAlias = Literal["auto", "adaptive", "lr", "trace"]
_OfRoots: TypeAlias = Literal["pillai", "hotelling-lawley", "roy"]
LinearCriterion: TypeAlias = Literal[_Usual, "scaled-trace", "max", _OfRoots, "coefficients"]
MeansCriterion: TypeAlias = Literal[LinearCriterion, "studentised"]
GivenCovarianceCriterion: TypeAlias = Literal[_Usual, "max"]
SphericityCriterion: TypeAlias = Literal[_Usual, "max", "spatial-sign"]
EqualCovariancesCriterion: TypeAlias = Literal[_Usual, "scaled-trace", "max", "studentised", "median"]
IndependenceCriterion: TypeAlias = Literal[_Usual, "scaled-trace", "max", _OfRoots, "distance-correlation"]
DimensionalityCriterion: TypeAlias = Literal[_Usual, "scaled-trace", "held-out", _OfRoots]
FactorsCriterion: TypeAlias = Literal["auto", "held-out", "lr"]
FactorsMethod: TypeAlias = Literal["auto", "normal", "bartlett"]
RedundancyCriterion: TypeAlias = Literal["auto", "lr", "pillai"]

_Laws: TypeAlias = Literal["auto", "exact", "cumulant", "bartlett", "chi2"]
OneCovarianceMethod: TypeAlias = Literal[_Laws, "normal", "rmt", "monte-carlo"]
EqualCovariancesMethod: TypeAlias = Literal[_Laws, "normal", "rmt", "permutation"]
DimensionalityMethod: TypeAlias = Literal[_Laws, "normal", "rmt", "f", "monte-carlo", "permutation"]
LinearMethod: TypeAlias = Literal[DimensionalityMethod, "rotation"]
GivenMeanMethod: TypeAlias = Literal[LinearMethod, "bootstrap"]
IndependenceMethod: TypeAlias = Literal[DimensionalityMethod, "adjusted", "jiang-yang"]
RedundancyMethod: TypeAlias = Literal[_Laws, "edgeworth", "box", "permutation"]

AnyCriterion: TypeAlias = Literal[
    MeansCriterion, SphericityCriterion, EqualCovariancesCriterion, IndependenceCriterion, FactorsCriterion,
]
AnyMethod: TypeAlias = Literal[GivenMeanMethod, IndependenceMethod, RedundancyMethod]
# fmt: on
