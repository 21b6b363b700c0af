"""What the tests of distances share."""

import math
from collections.abc import Sequence

from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._design import Design
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Procedure
from wilks._hypotheses.distance.space import Space


class DistanceProblem(Problem):
    """No procedure here has a likelihood ratio, or assumes Gaussian tails."""

    design: Design

    def __init__(
        self, question: str, hypothesis: str, sample: Sample, table: Table, df: int, spaces: Sequence[Space]
    ) -> None:
        words = " and ".join(dict.fromkeys(space.words for space in spaces))
        super().__init__(question, f"{hypothesis}, by {words}", sample, table, df)
        self.notes += dict.fromkeys(note for space in spaces for note in space.notes)
        self.details["distance"] = ",".join(dict.fromkeys(space.metric for space in spaces))

    def design_of(self, procedure: Procedure) -> Design:
        return self.design

    def crowding(self) -> float:
        return math.inf

    def tails_z(self, procedure: Procedure, most_rows: int | None = None) -> float:
        return 0.0

    def cautions_on(self, procedure: Procedure) -> list[str]:
        return self.design_of(procedure).cautions() if procedure.rearranges else []
