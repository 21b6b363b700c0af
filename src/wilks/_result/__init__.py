"""What every call returns."""

from wilks._result.canonical import CanonicalResults
from wilks._result.result import Result
from wilks._result.results import Results

__all__ = ["CanonicalResults", "Result", "Results"]
