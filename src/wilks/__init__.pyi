# The public names. `__init__.py` reads this list, and imports each on first use.

from . import laws as laws
from . import plot as plot
from . import rmt as rmt
from ._errors import DataError as DataError
from ._errors import WilksError as WilksError
from ._errors import WilksWarning as WilksWarning
from ._explain.findings import Findings as Findings
from ._explain.question import explain as explain
from ._hypotheses.catalog import compare as compare
from ._hypotheses.catalog import methods as methods
from ._hypotheses.covariance.equal_covariances import equal_covariances as equal_covariances
from ._hypotheses.covariance.given_covariance import given_covariance as given_covariance
from ._hypotheses.covariance.sphericity import sphericity as sphericity
from ._hypotheses.dependence.independence import independence as independence
from ._hypotheses.dependence.rank import dimensionality as dimensionality
from ._hypotheses.dependence.redundancy import redundancy as redundancy
from ._hypotheses.factors.question import factors as factors
from ._hypotheses.linear.questions import equal_means as equal_means
from ._hypotheses.linear.questions import given_mean as given_mean
from ._hypotheses.linear.questions import linear_hypothesis as linear_hypothesis
from ._hypotheses.manova.question import manova as manova
from ._hypotheses.manova.results import ModelResults as ModelResults
from ._input.normalize import normalize as normalize
from ._input.scatter import Scatter as Scatter
from ._io import read_table as read_table
from ._planning.population import Population as Population
from ._planning.power import power as power
from ._planning.power import sample_size as sample_size
from ._planning.scenario import Scenario as Scenario
from ._planning.simulate import simulate as simulate
from ._result import CanonicalResults as CanonicalResults
from ._result import Result as Result
from ._result import Results as Results
from ._result.factors import FactorResults as FactorResults
from ._scan.predictors import scan_predictors as scan_predictors
from ._scan.sets import scan_sets as scan_sets

__version__: str
