"""The design of a study: what is adjusted for, which rows are independent, and how they may be resampled.

Tests, findings, scans and plans all read these objects. The responses have no say in them.
"""

from wilks._design.base import FEW_ARRANGEMENTS, Design, Sampling, SamplingKind, data_order, weighted_sample
from wilks._design.blocks import BlocksDesign
from wilks._design.clusters import compressed, effect_design, linear_design
from wilks._design.groups import GroupsDesign
from wilks._design.linear import Estimand, LinearDesign, Moved
from wilks._design.nuisance import Nuisance, span
from wilks._design.residuals import centred_rows, exchangeable, fit_within, scaled_squares
from wilks._design.units import Units

__all__ = [
    "FEW_ARRANGEMENTS",
    "BlocksDesign",
    "Design",
    "Estimand",
    "GroupsDesign",
    "LinearDesign",
    "Moved",
    "Nuisance",
    "Sampling",
    "SamplingKind",
    "Units",
    "centred_rows",
    "compressed",
    "data_order",
    "effect_design",
    "exchangeable",
    "fit_within",
    "linear_design",
    "scaled_squares",
    "span",
    "weighted_sample",
]
