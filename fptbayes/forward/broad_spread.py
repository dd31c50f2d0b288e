"""The law under a broad spread, straight from the transform at real s.

E[T^-z] Γ(z) is the Mellin transform of w, and a spread multiplies E[T^-z] by exp(σ²z²/2). So the
density of ln T is w(s) convolved in ln s with the inverse Mellin transform of exp(σ²z²/2) / Γ(z).
Inverting from real s is ill-posed, but the spread bounds the loss to a factor of exp(π²/8σ²). A few
such filters are tabulated, and what remains of the spread is an ordinary normal convolution.
"""

import math

import numpy as np
from scipy.special import rgamma

from fptbayes.arrays import Floats
from fptbayes.forward.coarse_grid import PHI, CoarseGrid, X, look_up
from fptbayes.forward.elements import build_mesh, well_mass
from fptbayes.forward.lanes import WIDTH, fma, inner, leaf, load, splat, store
from fptbayes.forward.spread import REACH, convolve
from fptbayes.forward.transform import BLOCK, march

# For each filter: its own spread, a step in ln s that aliases less than _ERROR, and the largest
# ln(s t) at which it exceeds 1e-10. It is as small again after _TAPS steps.
_SPREADS = np.array([0.3, 0.4, 0.55, 0.75, 1.0])
_STEPS = np.array([0.12, 0.18, 0.26, 0.33, 0.4])
_TOPS = np.array([5.8, 6.0, 6.5, 7.2, 8.3])
_TAPS = np.array([47, 39, 35, 35, 37])

_ERROR = 2e-9  # the error in a density of ln T, as a share of the largest transform used
_TRUSTED = 1e3  # a density is kept only if it is this many times its error
_LARGEST_ROOT = 90.0  # of s, in a flat potential; beyond it the general method is cheaper
# From this spread on, the late tail owes next to nothing to the survival below that floor.
_SWAMPING, _FLOOR = 2.0, 5 * _ERROR


def _filters() -> Floats:
    """The weights of w at descending s, as (filters, taps, density or cdf)."""
    width = 0.05
    z = 1j * np.arange(width / 2, 50, width)
    spectrum = np.exp(np.outer(z * z / 2, _SPREADS**2)) * rgamma(1 + z)[:, None] * width / np.pi
    weights = np.zeros((len(_SPREADS), _TAPS.max(), 2))
    for k, (step, top, taps) in enumerate(zip(_STEPS, _TOPS, _TAPS, strict=True)):
        terms = np.exp(np.outer(top - step * np.arange(taps), z)) * spectrum[:, k] * step
        weights[k, :taps] = np.column_stack([(terms * z).real.sum(axis=1), terms.real.sum(axis=1)])
    return weights


_FILTERS = _filters()
_GAINS = abs(_FILTERS[:, :, 0]).sum(axis=1)
#: The least spread that each filter serves: the step must resolve what is left of it.
_LEAST = _SPREADS**2 / np.sqrt(_SPREADS**2 - (0.9 * _STEPS) ** 2)


@inner
def _transforms(
    coarse: CoarseGrid, log_s: float, step: float, span: float, w: Floats, cut: float
) -> int:
    """Fill ``w`` at s that fall from exp(log_s), from where it is about ``cut``; gives that index.

    Gives -1 if that takes too large an s.
    """
    drop = look_up(coarse.cells, X, coarse.start, PHI) - look_up(coarse.cells, X, 1.0, PHI)
    depth = -math.log(cut)  # of w, which falls as if the drift were even
    root = math.sqrt(depth * (depth + drop)) if drop > 0 else max(depth + drop / 2, 4.0)
    root /= coarse.distance
    first = math.ceil(min(max((log_s - 2 * math.log(root)) / step, 0.0), len(w) - 1.0))
    s = math.exp(log_s - first * step)
    if not s < (_LARGEST_ROOT + coarse.variation / 2) ** 2:
        return -1
    mesh = build_mesh(coarse, coarse.wall, math.sqrt(s), span)
    work = np.zeros((3, (len(w) - first + BLOCK - 1) // BLOCK * BLOCK))
    u, ratio, exponent, fall = work[0], work[1], work[2], math.exp(-step)
    u[0] = s / mesh.scale
    for k in range(1, len(u)):
        u[k] = u[k - 1] * fall
    march(mesh, coarse.equilibrium, u, ratio, exponent)
    gauge = math.exp(mesh.log_gauge)
    mass = well_mass(mesh) * mesh.scale if coarse.equilibrium else 0.0
    for k in range(len(w) - first):
        value = ratio[k] * (math.exp(exponent[k] + mesh.log_gauge) if exponent[k] else gauge)
        w[first + k] = value / (u[k] * mass) if mass else value
    return first


@leaf
def _late_tail(law: Floats, centre: float, gap: float) -> tuple[float, float]:
    """As ``convolve`` at the grid's index ``centre``, with steps of ``gap`` standard deviations.

    It leaves out the end of the grid, which holds only errors, and so keeps its relative accuracy.
    """
    k = 0
    while k + 1 < law.shape[1] and law[1, k + 1] > _FLOOR:
        k += 1
    weight = gap / math.sqrt(2 * math.pi) * math.exp(-(((centre - k) * gap) ** 2) / 2)
    fade, squeeze = math.exp((k - centre - 0.5) * gap * gap), math.exp(-gap * gap)
    density = survival = 0.0
    while k >= 0 and weight > _FLOOR * survival:
        density, survival = density + weight * law[0, k], survival + weight * law[1, k]
        k, weight, fade = k - 1, weight * fade, fade * squeeze
    return density, survival


@inner
def broad_law(coarse: CoarseGrid, span: float, spread: float, log_t: Floats, out: Floats) -> None:
    """As ``spread_law``, but with a density of NaN wherever this method cannot serve."""
    for i in range(len(log_t)):
        out[0, i] = np.nan
    level = len(_LEAST) - 1
    while level >= 0 and spread < _LEAST[level]:
        level -= 1
    if level < 0:
        return
    step, taps, gain = _STEPS[level], _TAPS[level], _GAINS[level]
    rest = math.sqrt(spread**2 - _SPREADS[level] ** 2)
    origin = log_t[0] - REACH * rest
    count = (int((log_t[-1] + REACH * rest - origin) / step) // BLOCK + 1) * BLOCK
    w = np.zeros(count + taps)
    first = _transforms(coarse, _TOPS[level] - origin, step, span, w, 0.01 * _ERROR / gain)
    if first < 0:
        return
    law = np.empty((2, count))
    for k in range(0, count, BLOCK):
        density = next_density = cdf = next_cdf = splat(0.0)
        for m in range(max(first - k - BLOCK, 0), taps):
            here, there = load(w, k + m), load(w, k + m + WIDTH)
            a, b = _FILTERS[level, m, 0], _FILTERS[level, m, 1]
            density, next_density = fma(here, a, density), fma(there, a, next_density)
            cdf, next_cdf = fma(here, b, cdf), fma(there, b, next_cdf)
        store(law, k, density)
        store(law, k + WIDTH, next_density)
        store(law, count + k, 1.0 - cdf)
        store(law, count + k + WIDTH, 1.0 - next_cdf)
    convolve(origin, law, step, rest, log_t, out)
    neglected = gain * w[first] if first else 0.0
    for i in range(len(log_t)):
        error = _ERROR * w[int((log_t[i] - origin) / step) + taps] + neglected
        if min(out[0, i], out[1, i]) > _TRUSTED * error:
            continue
        out[0, i] = np.nan
        if spread > _SWAMPING and out[1, i] < 1e-3 and law[1, 0] > 0.999:
            out[0, i], out[1, i] = _late_tail(law, (log_t[i] - origin) / step, step / rest)
