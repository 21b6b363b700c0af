"""What every call returns."""

from wilks._result.result import Result
from wilks._result.results import CanonicalResults, Results

__all__ = ["CanonicalResults", "Result", "Results"]
