"""Which baselines a dataset can identify, their fits, and what to tell the reader about each."""

import math
from collections.abc import Iterator

import numpy as np

from fptbayes.arrays import Floats, as_floats, varies
from fptbayes.data.dataset import Dataset
from fptbayes.errors import InputError
from fptbayes.inference.baselines.law import CUBIC, CUSP, RateLaw
from fptbayes.inference.baselines.likelihood import Events, merge_alike
from fptbayes.inference.baselines.profile import DROP, SOFTEST, Ridge
from fptbayes.inference.baselines.result import Baseline, exp_or_inf

_SHAPES = {
    "dhs_cusp": ("Dudko-Hummer-Szabo, cusp (ν = 1/2)", CUSP),
    "dhs_cubic": ("Dudko-Hummer-Szabo, linear-cubic (ν = 2/3)", CUBIC),
}


def fit_baselines(
    data: Dataset, weights: Floats | None = None, *, intervals: bool = True
) -> dict[str, Baseline]:
    """Fit "bell", "dhs_cusp" and "dhs_cubic" to laboratory data by maximum likelihood.

    Bell's law needs ruptures at two forces and the others at three; a law that the data cannot
    identify is left out. Each event counts ``weights`` times. Its kT follows its temperature,
    while the zero-force rate is the same at all temperatures.
    """
    weights = _check_weights(weights, len(data))
    forces = 0 if data.reduced else _count_forces(data)
    if forces < 2 or not (events := Events(data, weights)).exposure.any():
        return {}
    merged = Events(*merge_alike(data, weights))
    bell = Ridge(merged, CUSP)
    label = "Bell-Evans" if data.loading_rate.any() else "Bell"
    fits = {"bell": _describe(data, events, bell, label, None, intervals)}
    if forces > 2:
        for key, (label, nu) in _SHAPES.items():
            fits[key] = _describe(data, events, Ridge(merged, nu, bell.top), label, nu, intervals)
    return fits


def _check_weights(weights: Floats | None, count: int) -> Floats:
    weights = np.ones(count) if weights is None else as_floats("The weights", weights)
    if weights.shape != (count,) or not (np.isfinite(weights) & (weights > 0)).all():
        raise InputError(f"Give one positive, finite weight for each of the {count:,} events.")
    return weights


def _count_forces(data: Dataset) -> int:
    """The number of rupture forces that differ by more than rounding, counted up to three."""
    forces = (data.force + data.loading_rate * data.times)[~data.censored]
    if not forces.size:
        return 0
    low, high, rounding = forces.min(), forces.max(), 1e-9 * abs(forces).max()
    between = (forces > low + rounding) & (forces < high - rounding)
    return 1 + int(high - low > rounding) + int(between.any())


def _describe(
    data: Dataset, events: Events, ridge: Ridge, label: str, nu: float | None, intervals: bool
) -> Baseline:
    top, ranges = ridge.top, {}
    if intervals:
        log_rate, distance, (stiffest, softest) = ridge.intervals()
        ranges = {
            "rate": (exp_or_inf(log_rate[0]), exp_or_inf(log_rate[1])),
            "distance": distance,
            "lifetime": (exp_or_inf(-log_rate[1]), exp_or_inf(-log_rate[0])),
        }
        if nu:
            ranges["barrier"] = (
                _barrier(softest) if softest < SOFTEST else -math.inf,
                _barrier(stiffest),
            )
    return Baseline(
        label=label,
        nu=nu,
        log_zero_force_rate=float(top.log_rate),
        distance=float(top.distance),
        barrier=_barrier(top.softness),
        temperature=data.temperature,
        log_likelihood=top.log_likelihood,
        events=float(ridge.events.weights.sum()),
        converged=bool(ridge.converged),
        intervals=ranges,
        notes=(*(_barrier_notes(ridge) if nu else ()), *_general_notes(data, events, ridge)),
    )


def _barrier(softness: float) -> float:
    return float(1 / softness) if softness else math.inf


def _barrier_notes(ridge: Ridge) -> Iterator[str]:
    top, events = ridge.top, ridge.events
    if ridge.points[0.0].log_likelihood > top.log_likelihood - DROP:
        yield "The data set no upper bound on the barrier: Bell's law, its limit, fits as well."
    if top.softness == SOFTEST:
        yield "The barrier is at the lowest value allowed, 1 kT, where this law does not hold."
    theta = events.theta[events.ruptured] if events.theta.size > 1 else events.theta
    past = top.distance * events.rupture_loads > RateLaw(ridge.nu, top.softness / theta).peak
    if past.any():
        yield (
            f"{100 * events.rupture_weights[past].sum() / events.ruptures:.3g}% of the ruptures "
            "are near or past the critical force, where this law does not hold; "
            "its rate is kept at its peak there."
        )


def _general_notes(data: Dataset, events: Events, ridge: Ridge) -> Iterator[str]:
    top = ridge.top
    if ridge.endless:
        yield "The data do not bound the distance: any longer one fits as well."
    if top.distance < 0:
        yield "The distance is negative: the lifetime rises with force, unlike a barrier crossing."
    # Under the law the dispersion is 1, with a standard error of at most sqrt(8 / ruptures).
    dispersion = events.dispersion(ridge.nu, top.log_rate, top.distance, top.softness)
    if dispersion > 1.2 + 4 * math.sqrt(8 / events.ruptures):
        yield "The events scatter more than this law allows, so its intervals are too narrow."
    if varies(data.theta):
        yield "kT follows each event's temperature; the zero-force rate is the same at all of them."
    if varies(data.start) or data.stiffness.any():
        yield "This law ignores the start and the stiffness."
