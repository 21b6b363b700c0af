"""Type names shared by every room."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Field: TypeAlias = Literal["real", "complex"]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
