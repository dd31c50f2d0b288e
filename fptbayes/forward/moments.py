"""Moments of the rupture time, by repeated integration of positive functions."""

import numpy as np
from numpy.polynomial import chebyshev

from fptbayes.arrays import Floats
from fptbayes.forward.elements import INTEGRALS, NODES, elements_of
from fptbayes.forward.medium import Medium

_SPAN = 1.5


def series_at(medium: Medium, series: Floats, panel: Floats, x: Floats) -> Floats:
    """One row's (panels, terms) ``series`` at points x of shape (elements, nodes)."""
    if not series.size:
        return np.zeros_like(x)
    left, right = medium.edges[panel, None], medium.edges[panel + 1, None]
    position = 2 * (x - left) / (right - left) - 1
    return chebyshev.chebval(position, series[panel].T[..., None], tensor=False)


def raw_moments(medium: Medium, highest: int) -> Floats:
    """E[T^k] for k = 0 to ``highest``, for the first row of the medium.

    T_k(x) = k ∫_x^1 exp(Φ) / D ∫_0^y exp(-Φ) T_{k-1} subtracts nothing, unlike a derivative of the
    transform, so a start beyond a high barrier loses no accuracy.
    """
    edges, panel, home, equilibrium = elements_of(medium, 2.0 * np.sqrt(highest + 1.0), _SPAN)
    width = np.diff(edges)[:, None]
    x = edges[:-1, None] + width * NODES
    phi = series_at(medium, medium.potential[0], panel, x)
    phi -= (phi.max() + phi.min()) / 2
    mass = width * np.exp(-phi)
    resistance = width * np.exp(phi - series_at(medium, medium.log_diffusivity[0], panel, x))
    well = (mass * INTEGRALS[-1])[:home]
    values, found = np.ones_like(x), [1.0]
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(1, highest + 1):
            flux, _ = _running_integral(k * mass * values)
            values, totals = _running_integral((resistance * flux)[::-1, ::-1])
            values, totals = values[::-1, ::-1], totals[::-1]
            if equilibrium:
                found.append((well * values[:home]).sum() / well.sum())
            else:
                found.append(totals[home])
    return np.nan_to_num(found, nan=np.inf, posinf=np.inf)


def _running_integral(integrand: Floats) -> tuple[Floats, Floats]:
    """The integral up to every node, and up to the far edge of every element."""
    local = integrand @ INTEGRALS.T
    totals = np.cumsum(local[:, -1])
    return local[:, :-1] + np.append(0.0, totals[:-1])[:, None], totals
