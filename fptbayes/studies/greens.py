"""The Hessian at a vanishing Peclet number, from the Green's function of free diffusion.

It shares neither the solver nor the quadrature in s with the general Hessian, and so checks it.
"""

import numpy as np
from numpy.polynomial import legendre

from fptbayes.arrays import Floats
from fptbayes.errors import check_count
from fptbayes.inference.reconstruction.weights import Weights, as_weights
from fptbayes.model.basis import MAX_ORDER, drift_basis
from fptbayes.model.condition import Condition
from fptbayes.studies.conditioning import Conditioning

_STEP = 0.2  # of the trapezoid rule in ln s, which converges exponentially for a smooth weight
_LOWEST = -40.0  # ln s; below it the integrand is summed as a geometric series
_DECAY = 40.0  # decay lengths within which the integrand in y matters
_POINTS, _WEIGHTS = legendre.leggauss(80)


def greens_conditioning(n: int, start: float, weight: Weights = 1.0) -> Conditioning:
    """The conditioning that every landscape of n coefficients tends to as it flattens."""
    n, start = check_count("n", n, 1, MAX_ORDER), Condition(start=start).start
    s = np.exp(np.arange(_LOWEST, 2 * np.log(60 / (1 - start)), _STEP))
    weights = as_weights(weight, 1)[0](s) * s * _STEP
    ratio = weights[0] / weights[1] * np.exp(-2 * _STEP) if weights[1] else 0.0
    if ratio < 1:
        weights[0] /= 1 - ratio
    return Conditioning.of(np.sqrt(weights)[:, None] * first_order(n, start, s))


def first_order(n: int, x: float, s: Floats) -> Floats:
    """∂w/∂a_i = k / cosh k ∫ G(x, y) u_i(y) sinh(k y) dy with k = sqrt(s), as (s, n).

    G = sinh(k (1 - max(x, y))) cosh(k min(x, y)) / (k cosh k). The growing exponential of each
    hyperbolic function is taken out, so that nothing overflows.
    """
    k = np.sqrt(s)[:, None]

    def sinh(length: Floats | float) -> Floats:
        return -np.expm1(-2 * k * length) / 2

    def cosh(length: Floats | float) -> Floats:
        return 1 - sinh(length)

    slopes = np.zeros((len(s), n))
    for low, high in ((np.maximum(x - _DECAY / (2 * k), 0.0), x), (np.full_like(k, x), 1.0)):
        y = low + (high - low) * (_POINTS + 1) / 2  # G has a kink at x
        green = sinh(1 - np.maximum(x, y)) * cosh(np.minimum(x, y)) / (k * cosh(1.0))
        kernel = k * green * sinh(y) / cosh(1.0) * np.exp(-k * (abs(x - y) + 1 - y))
        slopes += np.einsum("sy,syi->si", kernel * _WEIGHTS * (high - low) / 2, drift_basis(n, y))
    return slopes
