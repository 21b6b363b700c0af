"""Draws from a model, in the place of arrangements of the data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wilks._types import Array


@dataclass(frozen=True, eq=False)
class Variates:
    """A row of independent variables: gammas of the given shapes, and then standard normals."""

    shapes: Array
    normals: int = 0
    # Far out, a model's variables trade off against each other slowly, and need chains so many times as long.
    slowness = 3

    def identity(self) -> Array:
        raise TypeError("No draw from a model is the data.")

    def count(self) -> float:
        return math.inf

    def every(self) -> Iterator[Array]:
        raise TypeError("Draws from a model cannot be listed.")

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        gammas = rng.standard_gamma(self.shapes, (size, len(self.shapes)))
        return np.hstack([gammas, rng.standard_normal((size, self.normals))]) if self.normals else gammas

    def move(self, rng: np.random.Generator, batch: Array, step: float) -> Array:
        """Crank and Nicolson's move for the normals, and Metropolis' for the logarithm of each gamma."""
        count, shapes = len(self.shapes), self.shapes
        moved = rng.standard_normal(batch.shape) * math.sqrt(step * (2 - step))
        moved[:, count:] += (1 - step) * batch[:, count:]
        gammas, jumps = batch[:, :count], moved[:, :count] * np.sqrt(2 / shapes + 1 / shapes**2)
        proposed = gammas * np.exp(jumps)
        kept = proposed - gammas - shapes * jumps < rng.standard_exponential(gammas.shape)
        moved[:, :count] = np.where(kept, proposed, gammas)
        return moved
