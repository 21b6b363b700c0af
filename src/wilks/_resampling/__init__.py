"""Batched permutation and Monte Carlo, for any statistic."""

from wilks._resampling.arrangements import Arrangements, Bootstrap, Movable, Permutations, SignFlips
from wilks._resampling.engine import Resampled, resample, seconds
from wilks._resampling.models import Variates
from wilks._resampling.splitting import Depth
from wilks._resampling.statistic import Scheme, Statistic, together

__all__ = [
    "Arrangements",
    "Bootstrap",
    "Depth",
    "Movable",
    "Permutations",
    "Resampled",
    "Scheme",
    "SignFlips",
    "Statistic",
    "Variates",
    "resample",
    "seconds",
    "together",
]
