"""Conjugate gradients, for a symmetric system that may be singular."""

from collections.abc import Callable

import numpy as np

from wilks._types import Array


def solved(
    apply: Callable[[Array], Array], target: Array, steps: int = 200, negligible: float | None = None
) -> Array:
    """The x with apply(x) = target, or the nearest after so many `steps`.

    It stops where the squared residual is `negligible`, or the system is flat. SciPy's would divide by the
    rounding error of a curvature there.
    """
    solution, residual, step = np.zeros_like(target), target.copy(), target
    size = np.vdot(residual, residual)
    if negligible is None:
        negligible = 1e-24 * float(size)
    for _ in range(steps):
        if not size > negligible:
            break
        image = apply(step)
        curvature = np.vdot(step, image)
        if not curvature > 1e-12 * np.vdot(step, step):
            break
        solution += size / curvature * step
        residual -= size / curvature * image
        size, before = np.vdot(residual, residual), size
        step = residual + size / before * step
    return solution
