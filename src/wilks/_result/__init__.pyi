from .canonical import CanonicalResults as CanonicalResults
from .result import Result as Result
from .results import Results as Results
