"""The paper's solver: one dense Chebyshev collocation for each s.

It is the plain reference that the marching solver is tested against. Rounding limits it to low
barriers: its relative error is about 3e-6 at 20 kT and 5% at 30 kT.
"""

import numpy as np
from numpy.typing import ArrayLike

from fptbayes.arrays import Floats
from fptbayes.errors import InputError
from fptbayes.model.condition import Condition
from fptbayes.model.landscape import Landscape


def collocation_laplace(
    landscape: Landscape, condition: Condition, s: ArrayLike, points: int = 51
) -> Floats:
    """E[exp(-sT)] from ``points`` Chebyshev points."""
    if condition.loading_rate or condition.equilibrium or landscape.diffusivity is not None:
        raise InputError("The plain solver takes a constant force, a fixed start and a uniform D.")
    x = (1 + np.cos(np.pi * np.arange(points) / (points - 1))) / 2  # from 1 down to 0
    weights = (-1.0) ** np.arange(points)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (x[:, None] - x + np.eye(points))
    derivative -= np.diag(derivative.sum(axis=1))
    inner = x[1:-1]
    drift = landscape.drift(inner) + condition.force + condition.stiffness * inner
    operator = derivative @ derivative
    operator[1:-1] += condition.theta * drift[:, None] * derivative[1:-1]
    identity = np.eye(points)
    operator[0], operator[-1] = identity[0], derivative[-1]
    interior = np.diag((x > 0) & (x < 1))
    gaps = condition.start - x
    at_start = weights / gaps if gaps.all() else (gaps == 0) * 1.0
    at_start /= at_start.sum()
    s = np.asarray(s, dtype=float)
    values = [
        at_start @ np.linalg.solve(operator - rate * interior, identity[0]) for rate in s.flat
    ]
    return np.reshape(values, s.shape)
