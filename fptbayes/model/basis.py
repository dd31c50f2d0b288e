"""The orthonormal basis u_i(x) = sqrt(2i + 1) P_i(1 - 2x) on [0, 1]."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from fptbayes.arrays import Floats

MAX_ORDER = 32


def drift_basis(n: int, x: ArrayLike) -> Floats:
    """u_i(x) for i < n, with shape ``x.shape + (n,)``."""
    x = np.asarray(x, dtype=float)
    values = legendre.legvander(1 - 2 * x, n - 1) * np.sqrt(2 * np.arange(n) + 1)
    return values.reshape(*x.shape, n)


def potential_basis(n: int, x: ArrayLike) -> Floats:
    """Minus the integral of u_i from 0 to x: the potential of a unit coefficient, in kT."""
    x = np.asarray(x, dtype=float)
    values = legendre.legvander(1 - 2 * x, n) @ _integrals(n)
    return np.where(x[..., None] == 0, 0.0, values.reshape(*x.shape, n))


@cache
def _integrals(n: int) -> Floats:
    return legendre.legint(np.diag(np.sqrt(2 * np.arange(n) + 1.0)), lbnd=1, scl=0.5)


def mirror_signs(n: int) -> Floats:
    """The factors (-1)^i that turn the coefficients of U(x) into those of U(1 - x)."""
    return (-1.0) ** np.arange(n)
