"""What the events say without a model: survival, lifetimes, rupture forces, and groups to show."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, stdtrit

from fptbayes.arrays import Flags, Floats, Ints, as_floats
from fptbayes.data.dataset import FEW_CONDITIONS, Dataset, group_rows, varies
from fptbayes.errors import InputError, check_count
from fptbayes.model.condition import COLUMNS
from fptbayes.model.units import thermal_energy

_TAIL = 0.05  # on each side of an interval
_SMALLEST_BIN = 20  # events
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
            names = [name for name in _varying(data) if name != "force" or rate]
            label = _label(data, rows, [*names, "loading_rate"])
            series.append(Lifetimes(label, rate, theta, *np.array(points).T))
    return tuple(series)


def _held_series(data: Dataset, rows: Ints) -> list[Ints]:
    if not rows.size:
        return []
    index, members = group_rows([x[rows] for x in (data.theta, data.start, data.stiffness)])
    return _partition(rows, index) if len(members) <= _MOST_SERIES else [rows]


def _rate_groups(data: Dataset, most: int, smallest: int) -> list[Ints]:
    rows = np.flatnonzero(data.loading_rate > 0)
    return _levels_or_bins(rows, np.log(data.loading_rate[rows]), most, smallest)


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
    for i in _levels_or_bins(np.arange(rows.size), force, _MOST_BINS, _SMALLEST_BIN):
        yield from _point(exposure[i], force[i], ruptured[i], force[i])


def _ramp_points(data: Dataset, rows: Ints) -> Iterator[tuple[float, ...]]:
    entry, times, ruptured = _window(data, rows)
    rate = data.loading_rate[rows]
    first, last = data.force[rows] + rate * entry, data.force[rows] + rate * times
    levels = np.unique(last[ruptured])
    if levels.size < 2:
        return
    # Bins start at the first ruptures: the rate changes too much over the empty stretch before.
    shares = np.linspace(0.002, 0.998, np.clip(ruptured.sum() // _SMALLEST_BIN, 1, _MOST_BINS) + 1)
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
    for rows in _rate_groups(data, _MOST_BINS, _SMALLEST_BIN):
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


def display_groups(data: Dataset, most: int = 12) -> list[tuple[str, Ints]]:
    """A label and the event indices for each of at most ``most`` panels.

    These are the conditions, or else bins along what varies most. A condition is never split, and
    held and ramped events are never mixed, even if that takes two panels where ``most`` is 1.
    """
    most = check_count("most", most)
    if data.condition_count <= most:
        groups = _partition(np.arange(len(data)), data.condition_index)
    else:
        ramped = data.loading_rate > 0
        parts = [rows for rows in map(np.flatnonzero, (~ramped, ramped)) if rows.size]
        groups, small = [], min(parts, key=len)
        if len(parts) == 2:
            groups = _split(data, small, max(1, most * small.size // len(data)))
            parts = [rows for rows in parts if rows is not small]
        groups += _split(data, parts[0], max(1, most - len(groups)))
        groups.sort(key=lambda rows: bool(ramped[rows[0]]))
    names = _varying(data) or [name for name in ("force", "start") if getattr(data, name)[0]]
    names += ["loading_rate"] * bool(data.loading_rate.any())
    return [(_label(data, rows, names or ["force"]), rows) for rows in groups]


def _split(data: Dataset, rows: Ints, most: int) -> list[Ints]:
    """Bins along the column that matters most, each cut again if another matters nearly as much."""
    # Each column is scaled to roughly its effect on the log rate, for 1 nm and 20 kT.
    energy, ramped = (
        1 if data.reduced else thermal_energy(data.temperature),
        data.loading_rate[rows],
    )
    columns = [
        data.force[rows] / energy / (4 if ramped[0] else 1),
        np.log(ramped) if ramped[0] else ramped,
        -20 * np.log(data.theta[rows]),
        5 * data.start[rows],
        data.stiffness[rows] / energy / 2,
    ]
    ranked = sorted(((x.std(), x) for x in columns if varies(x)), key=lambda pair: -pair[0])
    groups = [np.arange(rows.size)]
    for position, (spread, values) in enumerate(ranked):
        if len(groups) > 1 and spread < ranked[0][0] / 4:
            break
        bins = most // len(groups)
        if (rest := ranked[position + 1 :]) and rest[0][0] >= ranked[0][0] / 4:
            levels = np.unique(values).size
            bins = (
                levels if levels <= bins else min(bins, round((bins * spread / rest[0][0]) ** 0.5))
            )
        groups = [part for i in groups for part in _bins(i, values[i], bins, _SMALLEST_BIN)]
    return [rows[i] for i in groups]


def _levels_or_bins(rows: Ints, values: Floats, most: int, smallest: int) -> list[Ints]:
    """One group for each value where a few values repeat, and quantile bins otherwise."""
    levels = np.unique(values)
    if levels.size <= max(min(FEW_CONDITIONS, rows.size // 5), min(most, rows.size // 2), 1):
        return _partition(rows, np.searchsorted(levels, values)) if rows.size else []
    return _bins(rows, values, most, smallest)


def _bins(rows: Ints, values: Floats, most: int, smallest: int) -> list[Ints]:
    """At most ``most`` bins of about equal size, cut between values and by choice at wide gaps."""
    levels, counts = np.unique(values, return_counts=True)
    below, cuts, used = np.cumsum(counts)[:-1], [], 0
    bins = min(most, rows.size // smallest)
    every_level = levels.size <= bins
    for left in range(bins, 1, -1):
        share = 0 if every_level else (rows.size - used) / left
        low, high = np.searchsorted(below, [used + smallest, rows.size - smallest + 1])
        if low >= high:
            break
        cut = low + np.argmin(abs(below[low:high] - used - share))
        start, stop = np.clip(np.searchsorted(below, [used, used + 1.6 * share]), low, high)
        gaps = np.diff(levels[start : stop + 1])
        if gaps.size > 10 and gaps.max() > gaps.sum() / 2:
            cut = start + np.argmax(gaps)
        cuts.append(levels[cut])
        used = below[cut]
    return _partition(rows, np.searchsorted(cuts, values))


def _partition(rows: Ints, index: Ints) -> list[Ints]:
    order = np.argsort(index.astype(np.min_scalar_type(index.max())), kind="stable")
    return np.split(rows[order], np.cumsum(np.bincount(index))[:-1])


def _varying(data: Dataset) -> list[str]:
    return [name for name in COLUMNS if varies(getattr(data, name))]


def _label(data: Dataset, rows: Ints, names: list[str]) -> str:
    forms = {"force": "{} pN", "loading_rate": "{} pN/s", "theta": "{} K"}
    forms |= {"start": "start {}", "stiffness": "{} pN/nm"}
    ramped, parts = data.loading_rate[rows[0]] > 0, []
    for name in (name for name in forms if name in names):
        values = getattr(data, name)[rows]
        if not values.any() and name == ("force" if ramped else "loading_rate"):
            continue
        if name == "theta" and not data.reduced:
            values = data.temperature / values
        form = name.replace("_", " ") + " {}" if data.reduced else forms[name]
        text = form.format(_span(values.min() + 0.0, values.max() + 0.0))
        parts.append(f"from {text}" if ramped and name == "force" else text)
    return ", ".join(parts) or "constant force"


def _span(low: float, high: float) -> str:
    """One value, or a range with just enough digits to tell its ends apart."""
    for digits in range(3, 7):
        ends = [f"{float(f'{value:.{digits}g}'):g}" for value in (low, high)]
        if ends[0] != ends[1]:
            return " to ".join(ends)
    return f"{low:.5g}"
