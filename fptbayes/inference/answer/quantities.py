"""The lifetime against force and the numbers that users quote, each with how far it is known."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from fptbayes.arrays import Floats
from fptbayes.inference.answer.average import ENDLESS, Average, Member, one_barrier
from fptbayes.inference.answer.forces import Forces
from fptbayes.inference.answer.widening import Widening
from fptbayes.inference.comparison.discrepancy import Discrepancy
from fptbayes.inference.inquiry import Inquiry
from fptbayes.model.band import Band
from fptbayes.model.condition import Condition
from fptbayes.model.units import thermal_energy

Entry = dict[str, Any]

QUANTITIES = ("local_distance", "zero_force_lifetime", "barrier_distance", "barrier_height")
UNKNOWN: Entry = {"median": None, "lower": None, "upper": None, "status": "unconstrained"}

# Changes in an interval, by its width, that show a wider prior at work. Each is about three Monte
# Carlo errors of the reweighted draws.
_WIDER, _SHIFTED = 1.2, 0.12
_VAGUE = math.log(1000.0)  # the width of an interval of ln lifetime that no longer gives a number
_MOST = 0.9  # the weight that models with a barrier, or a spread, need to speak for all
_LEAST_BOUND = 2.0  # kT; a lower bound below this does not even say that there is a barrier
_PARAMETERS = {"barrier_height": "barrier", "barrier_distance": "distance"}  # in a rate law
_EDGE = 0.002  # four of the draws
_TAIL_EVENTS = 5.0  # fewer do not test the form of a tail
_FEWEST = 20  # draws that give a median and an interval


class Estimates:
    """With ``misfit`` the intervals are widened; the ``discrepancy`` is None if it is unknown."""

    def __init__(self, inquiry: Inquiry, misfit: bool, discrepancy: Discrepancy | None) -> None:
        self._inquiry, data = inquiry, inquiry.pool.observations.data
        self.average, self.forces = Average(inquiry), (forces := Forces.of(data))
        self._widening = None
        if misfit:
            self._widening = Widening(self.average, discrepancy, forces.centre, forces.breadth)
        self.condition = Condition(
            start=data.start.min(),
            stiffness=np.median(data.stiffness),
            theta=np.median(data.theta),
            equilibrium=data.equilibrium,
            direction=data.direction,
        )
        energy = 1.0 if data.reduced else thermal_energy(data.temperature)
        self._energy = energy / self.condition.theta
        fixed = inquiry.assumptions.fixed
        self._known_length = data.reduced or "length" in fixed
        self._known_time = data.reduced or fixed.keys() >= {"length", "diffusivity"}

    def _raw(self, force: Any) -> Floats:
        force = np.atleast_1d(force).astype(float)
        return self.average.each(lambda member: member.log_lifetime(force, self.condition))

    def log_lifetime(self, force: Floats) -> Floats:
        """ln of the mean lifetime over all molecules, as (draws, forces)."""
        values = self._raw(force)
        return self._widening.log_lifetime(values, force) if self._widening else values

    @cached_property
    def _measured(self) -> Floats:
        return self.log_lifetime(self.forces.grid)

    def lifetime(self) -> Entry:
        """Across the measured forces. Its status is the one at the central force."""
        grid = self.forces.grid
        central = self._measured[:, abs(grid - self.forces.centre).argmin()]
        status = self._lifetime_entry(central, inside=True)["status"]
        found = {"force": grid, **lifetime_band(self._measured)._asdict(), "status": status}
        return found | {"lower": _edge(self._measured)} if status == "lower_bound" else found

    @cached_property
    def _spread(self) -> Floats:
        return self.average.each(lambda m: m.values.get("spread", np.zeros(m.count)))

    def median_molecule(self) -> Entry | None:
        """Its lifetime across the measured forces, if nearly all the models have a spread."""
        if np.mean(self._spread > 0) < _MOST:
            return None
        grid = self.forces.grid
        values = self._raw(grid) - self._spread[:, None] ** 2 / 2
        values = self._widening.log_lifetime(values, grid) if self._widening else values
        entry = self._lifetime_entry(
            values[:, abs(grid - self.forces.centre).argmin()], True, False
        )
        return {"force": grid, **lifetime_band(values)._asdict(), "status": entry["status"]}

    @cached_property
    def _tail_unseen(self) -> bool:
        """Under a spread σ, half of the mean comes from molecules over σ deviations slower than the
        median one. If the data hold hardly any, the mean rests on the log-normal form.
        """
        spread = float(np.median(self._spread))
        return spread > 1 and ndtr(-spread) * self._inquiry.pool.observations.size < _TAIL_EVENTS

    def quantities(self) -> dict[str, Entry]:
        """By name."""
        found = (self._local_distance(), self._zero_force(), self._distance(), self._height())
        return dict(zip(QUANTITIES, found, strict=True))

    def _changes(self, values: Floats) -> tuple[bool, bool]:
        """Whether wider priors move an interval, and whether they lower its lower end."""
        old, new = _band(values), _band(values[self.average.under_wider_priors])
        width = old.upper - old.lower
        if width == 0:  # it is fixed, or pinned at a bound
            return bool(new.upper > new.lower), bool(new.lower < old.lower)
        steady = new.upper - new.lower < _WIDER * width
        steady &= abs(new.median - old.median) < _SHIFTED * width
        return not steady, not new.lower > old.lower - _SHIFTED * (old.upper - old.lower)

    def _moved(self, name: str, values: Floats) -> bool:
        """The landscape's own test samples the wider prior afresh, so it sees further."""
        analysis = self._inquiry.landscape
        if analysis and analysis.support and np.mean(self.average.families == "landscape") > 0.5:
            directions = analysis.support["directions"]
            blind = directions["constrained"] < min(2, directions["unknowns"])
            sensitive = analysis.support["sensitivity"].get(name, {}).get("sensitive")
            if sensitive or (blind and name in _PARAMETERS):
                return True
            if analysis.smooth and sensitive is not None:  # its draws are too few for a finer test
                return False
        return self._changes(values)[0]

    def _entry(self, values: Floats, status: str, band: Any = None) -> Entry:
        """An extrapolation also gives the band of each family, to show how far they agree."""
        band, names = band or _band, self.average.families
        entry = {**band(values)._asdict(), "status": status}
        if status == "extrapolated":
            own = {name: values[names == name] for name in dict.fromkeys(names.tolist())}
            own = {name: part for name, part in own.items() if np.isfinite(part).sum() >= _FEWEST}
            entry["families"] = {name: band(part)._asdict() for name, part in own.items()}
        return entry

    def _lifetime_entry(
        self, values: Floats, inside: bool, mean: bool = True, name: str = ""
    ) -> Entry:
        inside = inside and not (mean and self._tail_unseen)
        band, moved = _band(values), self._moved(name, values)
        if not band.lower < ENDLESS / 2:
            return dict(UNKNOWN)
        status = "measured" if inside and not moved else "extrapolated"
        if band.upper > ENDLESS / 2 or (moved and band.upper - band.lower > _VAGUE):
            falls = self._changes(np.minimum(values, band.median))[1]
            status = "unconstrained" if falls else "lower_bound"
        entry = self._entry(values, status, lifetime_band)
        return entry | {"lower": _edge(values)} if status == "lower_bound" else entry

    def _distance_entry(self, name: str, values: Floats, inside: bool) -> Entry:
        band, moved = _band(values), self._moved(name, values)
        if moved and not band.upper - band.lower < abs(band.median):
            return self._entry(values, "unconstrained")
        return self._entry(values, "measured" if inside and not moved else "extrapolated")

    def _with_slope_error(self, distances: Floats) -> Floats:
        if self._widening is None:
            return distances
        return self._widening.stretched(distances) - self._energy * self._widening.slope

    def _local_distance(self) -> Entry:
        centre = self.forces.centre
        if self.forces.single:
            return UNKNOWN | {"force": centre}
        step = 1e-3 * np.ptp(self.forces.grid)
        before, after = self._raw([centre - step, centre + step]).T
        distances = self._with_slope_error(self._energy * (before - after) / (2 * step))
        return self._distance_entry("local_distance", distances, True) | {"force": centre}

    @cached_property
    def _at_zero(self) -> Floats:
        return self.log_lifetime(np.zeros(1))[:, 0]

    def _zero_force(self) -> Entry:
        if self.forces.single and not (self.forces.reach_zero or self._known_length):
            return dict(UNKNOWN)
        return self._lifetime_entry(
            self._at_zero, self.forces.reach_zero, name="zero_force_lifetime"
        )

    @cached_property
    def _one_barrier(self) -> bool:
        """Whether most of the weight is on models in which one barrier is all there is to cross."""
        counts = (m.count for m in self.average.members if one_barrier(m.fit.model.family))
        return sum(counts) > len(self.average.families) / 2

    def _distance(self) -> Entry:
        values = self.average.each(partial(_of_barrier, "barrier_distance"))
        if np.isfinite(values).mean() < 0.5 or (self.forces.single and not self._known_length):
            return dict(UNKNOWN)
        whole = self.forces.reach_zero and np.isfinite(values).mean() > _MOST
        values = values if self.forces.single else self._with_slope_error(values)
        return self._distance_entry("barrier_distance", values, whole)

    def _height(self) -> Entry:
        """A height that is not measured is bounded by how far the force shortens the lifetime,
        since a force cannot remove more of a barrier than there is. That needs no prior on D.
        """
        if not self._one_barrier:
            return dict(UNKNOWN)
        values = self.average.each(partial(_of_barrier, "barrier_height"))
        values = self._widening.stretched(values) if self._widening else values
        known = np.isfinite(values)
        entry = self._entry(values, "unconstrained") if known.sum() >= _FEWEST else dict(UNKNOWN)
        # A height follows from fine curvature, which a misfit can mimic.
        if known.mean() > _MOST and self._inquiry.ranking[0].check.ok:
            if not self._moved("barrier_height", values):
                return self._entry(values, "measured" if self.forces.reach_zero else "extrapolated")
            if self._known_time and entry["lower"] > _LEAST_BOUND and not self._changes(values)[1]:
                return entry | {"status": "lower_bound"}
        if self.forces.single:
            return entry
        start = self._at_zero if self._zero_force()["status"] != "unconstrained" else None
        fall = (self._measured[:, 0] if start is None else start) - self._measured[:, -1]
        bound = min(_band(fall).lower, np.inf if entry["lower"] is None else entry["lower"])
        bounded = _LEAST_BOUND <= bound < ENDLESS / 2
        return entry | {"lower": bound, "status": "lower_bound"} if bounded else entry


def _of_barrier(name: str, member: Member) -> Floats:
    """NaN in a model that has no such thing."""
    family, missing = member.fit.model.family, np.full(member.count, np.nan)
    if not one_barrier(family):
        return missing
    if name in (derived := family.derived(member.values)):
        return derived[name].values
    return member.values.get(_PARAMETERS[name], missing)


def _band(values: Floats) -> Band:
    """Of the draws that have a value."""
    known = values[~np.isnan(values)]
    return Band.of(known if known.size else np.full(1, np.nan))


def _edge(log_lifetime: Floats) -> Floats:
    """The lifetime below which the data allow next to nothing. Where they set no upper limit, the
    5% quantile would rise with the reach of the prior.
    """
    return np.exp(np.quantile(np.nan_to_num(log_lifetime, nan=ENDLESS), _EDGE, axis=0))


def lifetime_band(log_lifetime: Floats) -> Band:
    """The band of lifetimes in the units of the data, from draws of their logarithm."""
    ends = np.apply_along_axis(_band, 0, log_lifetime)
    return Band(*np.where(ends > ENDLESS / 2, np.inf, np.exp(ends)))
