"""What the events say without a model: survival, lifetimes and rupture forces."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, stdtrit

from fptbayes.arrays import Flags, Floats, Ints, as_floats, group_rows, varies
from fptbayes.data.dataset import Dataset
from fptbayes.data.groups import (
    SMALLEST_BIN,
    group_label,
    levels_or_bins,
    partition,
    varying_columns,
)
from fptbayes.errors import InputError

_TAIL = 0.05  # on each side of an interval
_MOST_BINS = 12
_MOST_SERIES = 6


@dataclass(frozen=True)
class Survival:
    """The survival just after each distinct rupture time, with Greenwood's standard error."""

    times: Floats
    survival: Floats
    error: Floats
    at_risk: Ints
    ruptures: Ints


@dataclass(frozen=True)
class Lifetimes:
    """Lifetime against force with 90% intervals; ``loading_rate`` and ``theta`` are medians."""

    label: str
    loading_rate: float
    theta: float
    force: Floats
    lifetime: Floats
    lower: Floats
    upper: Floats
    ruptures: Floats


@dataclass(frozen=True)
class RuptureForces:
    """Mean rupture force against loading rate (a bin's geometric mean), with 90% intervals.

    ``unruptured`` is the share of bonds that outlast the highest force reached. They count at that
    force, so where the share is not zero the mean and its interval are lower bounds.
    """

    loading_rate: Floats
    force: Floats
    lower: Floats
    upper: Floats
    unruptured: Floats
    ruptures: Floats


def kaplan_meier(times: ArrayLike, censored: ArrayLike = False, entry: ArrayLike = 0.0) -> Survival:
    """The product-limit estimate. An event is at risk from ``entry`` to its time, both included."""
    times, entry = as_floats("The times", times), as_floats("The entry times", entry)
    censored = np.asarray(censored, dtype=bool)
    if times.ndim != 1 or not {censored.shape, entry.shape} <= {(), times.shape}:
        raise InputError("Give a flat list of times, with one censored flag and entry or one each.")
    if np.isnan(times).any() or np.isnan(entry).any():
        raise InputError("A time or an entry time is NaN; give numbers or remove the event.")
    steps, ruptures = np.unique(times[~np.broadcast_to(censored, times.shape)], return_counts=True)
    # Rounding to a frame can put a time just before its entry.
    at_risk = np.searchsorted(np.sort(np.minimum(entry, times)), steps, side="right")
    at_risk -= np.searchsorted(np.sort(times), steps)
    survival = np.cumprod(1 - ruptures / at_risk)
    error = survival * np.sqrt(np.cumsum(_greenwood(at_risk, ruptures)))
    return Survival(steps, survival, error, at_risk, ruptures)


def _greenwood(at_risk: Ints, ruptures: Ints) -> Floats:
    return ruptures / at_risk / np.maximum(at_risk - ruptures, 1)


def lifetime_against_force(data: Dataset) -> tuple[Lifetimes, ...]:
    """Time at risk over ruptures, in the units of the data. A force with no rupture has no point.

    Held events give one series, or one for each of a few temperatures, starts and stiffnesses.
    Ramps give one for each group of loading rates: the Dudko-Hummer-Szabo transformation.
    """
    ramped = data.loading_rate > 0
    groups = [(rows, _held_points) for rows in _held_series(data, np.flatnonzero(~ramped))]
    groups += [(rows, _ramp_points) for rows in _rate_groups(data, _MOST_SERIES, 100)]
    series = []
    for rows, estimate in groups:
        if points := list(estimate(data, rows)):
            rate, theta = (float(np.median(x[rows])) for x in (data.loading_rate, data.theta))
            names = [name for name in varying_columns(data) if name != "force" or rate]
            label = group_label(data, rows, [*names, "loading_rate"])
            series.append(Lifetimes(label, rate, theta, *np.array(points).T))
    return tuple(series)


def _held_series(data: Dataset, rows: Ints) -> list[Ints]:
    if not rows.size:
        return []
    index, members = group_rows([x[rows] for x in (data.theta, data.start, data.stiffness)])
    return partition(rows, index) if len(members) <= _MOST_SERIES else [rows]


def _rate_groups(data: Dataset, most: int, smallest: int) -> list[Ints]:
    rows = np.flatnonzero(data.loading_rate > 0)
    return levels_or_bins(rows, np.log(data.loading_rate[rows]), most, smallest)


def _window(data: Dataset, rows: Ints) -> tuple[Floats, Floats, Flags]:
    """When each event came under watch, when it left, and whether by rupture."""
    entry, times, ruptured = data.earliest[rows], data.times[rows], ~data.censored[rows]
    if data.frame:
        middle = (np.maximum(times - data.frame / 2, entry) + times + data.frame / 2) / 2
        times = np.where(ruptured, middle, np.maximum(times, entry))
    return entry, times, ruptured


def _held_points(data: Dataset, rows: Ints) -> Iterator[tuple[float, ...]]:
    entry, times, ruptured = _window(data, rows)
    exposure, force = times - entry, data.force[rows]
    for i in levels_or_bins(np.arange(rows.size), force, _MOST_BINS, SMALLEST_BIN):
        yield from _point(exposure[i], force[i], ruptured[i], force[i])


def _ramp_points(data: Dataset, rows: Ints) -> Iterator[tuple[float, ...]]:
    entry, times, ruptured = _window(data, rows)
    rate = data.loading_rate[rows]
    first, last = data.force[rows] + rate * entry, data.force[rows] + rate * times
    levels = np.unique(last[ruptured])
    if levels.size < 2:
        return
    # Bins start at the first ruptures: the rate changes too much over the empty stretch before.
    shares = np.linspace(0.002, 0.998, np.clip(ruptured.sum() // SMALLEST_BIN, 1, _MOST_BINS) + 1)
    edges = np.searchsorted(levels, np.quantile(last[ruptured], shares, method="nearest"))
    # An edge lies between recorded values, so that rounded forces fall on their proper side.
    top = levels[-1] + np.median(rate) * data.frame / 2
    edges = np.append((levels[:-1] + levels[1:]) / 2, top)[np.unique(edges)]
    for low, high in zip(edges[:-1], edges[1:], strict=True):
        i = (last > low) & (first <= high)
        enter, leave = np.maximum(first[i], low), np.minimum(last[i], high)
        ended = ruptured[i] & (last[i] <= high)
        yield from _point((leave - enter) / rate[i], (enter + leave) / 2, ended, leave)


def _point(
    exposure: Floats, mean_force: Floats, ruptured: Flags, last_force: Floats
) -> Iterator[tuple[float, ...]]:
    """Force, lifetime, its limits and the ruptures of one bin, if it has any."""
    count, total = int(ruptured.sum()), exposure.sum()
    if not count or not total > 0:
        return
    # Midway between where time was spent and where bonds broke, a bin's mean rate equals the
    # local rate to second order in its width.
    force = last_force[0]
    if varies(last_force) or varies(mean_force):
        force = (exposure @ mean_force / total + last_force[ruptured].mean()) / 2
    lifetime = total / count
    upper, lower = total / gammaincinv(count, [_TAIL, 1 - _TAIL])
    influence = exposure / total - ruptured / count
    if count > 1 and (variance := influence @ influence) > 0:
        # The exponential interval is widened to the one that the scatter itself gives. A few long
        # times can dominate that scatter, so its degrees of freedom come from the fourth moment.
        freedom = min(count - 1, 2 * variance**2 / (influence**4).sum())
        reach = np.exp(stdtrit(freedom, 1 - _TAIL) * np.sqrt(variance * count / (count - 1)))
        lower, upper = min(lower, lifetime / reach), max(upper, lifetime * reach)
    yield force, lifetime, lower, upper, count


def mean_rupture_force(data: Dataset) -> RuptureForces:
    """The area under the Kaplan-Meier curve in force, among ruptures that could be detected.

    A loading rate with fewer than two ruptures has no point.
    """
    points = []
    for rows in _rate_groups(data, _MOST_BINS, SMALLEST_BIN):
        entry, times, ruptured = _window(data, rows)
        rate = data.loading_rate[rows]
        first, last = data.force[rows] + rate * entry, data.force[rows] + rate * times
        # One early rupture among the first few under watch would take the whole curve with it.
        floor = np.sort(first)[min(9, rows.size // 5)]
        seen = last >= floor
        curve = kaplan_meier(last[seen], ~ruptured[seen], first[seen])
        if (count := curve.ruptures.sum()) < 2:
            continue
        beyond = np.cumsum((curve.survival * np.diff(curve.times, append=last.max()))[::-1])[::-1]
        variance = beyond**2 @ _greenwood(curve.at_risk, curve.ruptures) * count / (count - 1)
        mean, reach = curve.times[0] + beyond[0], stdtrit(count - 1, 1 - _TAIL) * variance**0.5
        centre = np.exp(np.log(rate).mean()) if varies(rate) else rate[0]
        points.append((centre, mean, mean - reach, mean + reach, curve.survival[-1], count))
    return RuptureForces(*np.reshape(points, (-1, 6)).T)
