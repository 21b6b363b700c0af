"""Batched permutation and Monte Carlo, for any statistic."""

from wilks._resampling.arrangements import Permutations, SignFlips, Simulated
from wilks._resampling.engine import Resampled, Scheme, resample, seconds

__all__ = ["Permutations", "Resampled", "Scheme", "SignFlips", "Simulated", "resample", "seconds"]
