"""A narrower hypothesis, for which a p-value holds where it may not for the one that was asked."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Narrowing:
    reason: str  # a sentence without its stop
    condition: str  # what the hypothesis also says, as a clause
    remedy: str = ""  # whole sentences on how to test the wider one
    wild: bool = False  # outliers carry the variance, so no interval for an effect size holds

    def hypothesis(self, wider: str) -> str:
        return f"{wider}, and {self.condition}"

    @property
    def note(self) -> str:
        note = (
            f"{self.reason}. So the hypothesis also says that {self.condition}, and a small p-value may be "
            "against that part of it."
        )
        return f"{note} {self.remedy}" if self.remedy else note
