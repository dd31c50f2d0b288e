"""Mirror twins: noticing them, and folding the draws onto one.

Seen from the wall, U(x) and U(1 - x) give the same rupture times. The mean of both is neither.
"""

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.model.basis import mirror_signs, potential_basis

_X = np.linspace(0, 1, 65)


def twin_axis(coefficients: Floats) -> Floats:
    """The form in the odd coefficients whose sign best tells a landscape from its twin.

    It is positive for the twin whose potential lies lower on average, and so rises later.
    """
    n = coefficients.shape[1]
    basis = potential_basis(n, _X) * (mirror_signs(n) < 0)
    shapes = coefficients[:: 1 + len(coefficients) // 2000] @ basis.T
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
    leading = np.linalg.eigh(shapes.T @ shapes)[1][:, -1]
    return (leading if leading.sum() < 0 else -leading) @ basis


def fold(points: Floats, axis: Floats | None) -> Floats:
    """Points that begin with coefficients, all brought to the positive side of the axis."""
    if axis is None:
        return points
    n = len(axis)
    folded = points.copy()
    folded[..., :n][points[..., :n] @ axis < 0] *= mirror_signs(n)
    return folded


def ambiguous_axis(coefficients: Floats, log_ratios: Floats) -> Floats | None:
    """The axis to fold along, if the posterior holds both twins.

    ``log_ratios`` is ln(posterior at the twin / at the draw) for some of the draws. There are two
    twins if the data cannot tell them apart at all, or if both have weight and a gap lies between.
    """
    swaps = np.exp(np.minimum(log_ratios, 0.0)).mean()
    if swaps < 0.04:
        return None
    axis = twin_axis(coefficients)
    side = abs(coefficients @ axis)
    apart = np.mean(side < 0.3 * np.median(side)) < 0.03
    return axis if swaps > 0.85 or apart else None
