"""Soft detection: short events, or on a ramp low forces, are lost gradually.

The chance of detection is Φ((ln t - ln detection_time) / detection_width) at a held force, and
Φ((F - detection_force) / detection_force_width) on a ramp, with Φ the normal distribution function.
A dead time remains a floor. The whole law is divided by its chance of being seen.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import log_ndtr

from fptbayes.arrays import Floats, Ints, log_sum_exp
from fptbayes.data.dataset import Dataset
from fptbayes.data.representatives import representatives
from fptbayes.model.parameter import Parameter, Values, count_of
from fptbayes.observation.effect import Effect, Trial
from fptbayes.observation.losses import Losses, Scale
from fptbayes.observation.window import Law, Recorder, Records, Window, at_rows, points_at

_LEAST_KEPT = 1e-5  # a model that loses more describes the limit, and no longer the bond
_CERTAIN = 7.0  # standard deviations past the limit, where one event in 1e12 is lost
_SOFTENING = 1e-3  # added to a loss before its logarithm is interpolated, since it may be zero
_BIN_X, _BIN_W = leggauss(5)  # for the mean chance of detection across a frame or an interval


@dataclass(frozen=True)
class Detection(Effect):
    """The medians of the priors follow the scale of the data, so that units do not matter.

    ``held`` and ``ramped`` are the shortest, the median and the longest of the times in s, and
    the same of the rupture forces in pN; None where there is no such event.
    """

    held: tuple[float, ...] | None = (1e-3, 0.3, 1e2)
    ramped: tuple[float, ...] | None = None
    one_condition: bool = False
    events: float = np.inf

    name = "detection"
    label = "soft detection"

    @classmethod
    def trial(cls, data: Dataset) -> Trial | None:
        return None if data.reduced else "if needed" if data.dead_time.any() else "always"

    def for_data(self, data: Dataset) -> Self:
        ends = (data.times[~data.ramped], data.force_at(data.times)[data.ramped])
        held, ramped = (
            tuple(np.quantile(x, [0, 0.5, 1]).tolist()) if x.size else None for x in ends
        )
        one, events = data.condition_count == 1, float(data.weights.sum())
        return replace(self, held=held, ramped=ramped, one_condition=one, events=events)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        found = []
        if self.held:  # the prior runs from no loss at all to the loss of most events
            found += [
                Parameter(
                    "detection_time", self.held[1] / 20, 8.0, "s", label="Time half detected"
                ),
                Parameter("detection_width", 0.3, 2.5, label="Softness of detection, in ln t"),
            ]
        if self.ramped:
            force = abs(self.ramped[1]) or 1.0
            found += [
                Parameter("detection_force", force / 3, 2.0, "pN", label="Force half detected"),
                Parameter(
                    "detection_force_width", force / 15, 2.5, "pN", label="Softness of detection"
                ),
            ]
        return tuple(found)

    def starts(self, rng: np.random.Generator, count: int) -> Values:
        """Limits among the first events, which are then unlikely but not impossible."""
        found, shares = {}, rng.uniform(0, 0.7, count)
        if self.held:
            found["detection_time"] = self.held[0] * (self.held[1] / self.held[0]) ** shares
        if self.ramped and self.ramped[0] > 0:
            found["detection_force"] = self.ramped[0] + shares * (self.ramped[1] - self.ramped[0])
        return found

    def credible(self, values: Values) -> bool:
        """A limit past the median of what was seen would be the shape of the times itself.

        Under one condition nothing tells a limit from a lag, which would change with the force.
        There it may lose only half of an exponential's events, as it does at half that median.
        """
        share = 0.5 if self.one_condition else 1.0
        limits = ((self.held, "detection_time", share), (self.ramped, "detection_force", 1.0))
        return all(values[name][0] <= most * abs(seen[1]) for seen, name, most in limits if seen)

    def records(self, inner: Recorder, law: Law) -> Recorder:
        return lambda window: _Detected(self, inner(window), law, window)

    def log_kept(self, law: Law, events: Dataset, values: Values) -> Floats:
        """ln of the share that is detected under each event's condition, as (members, events)."""
        found = np.empty((count_of(values), len(events)))
        for ramped in np.unique(events.ramped).tolist():
            some = events.take(rows := events.ramped == ramped)
            losses = Losses(law, some, np.array(some.earliest), self.scale(ramped), strict=False)
            every, kept = losses(values, *_limit(values, ramped))
            found[:, rows] = np.log(np.minimum(kept / every, 1.0))
        return found

    def scale(self, ramped: bool) -> Scale:
        """Where the limit may lie: from below the first event to well past the median."""
        low, middle, high = (self.ramped if ramped else self.held) or ()
        if ramped:
            below = max(2 * low - middle, low / 2) if low > 0 else low
            return Scale(below, min(high, 3 * middle - 2 * low))
        return Scale(np.log(low) - 1.5, min(np.log(middle) + 2.5, np.log(low) + 12))


def _limit(values: Values, ramped: bool) -> tuple[Floats, Floats]:
    if ramped:
        return values["detection_force"], values["detection_force_width"]
    return np.log(values["detection_time"]), values["detection_width"]


class _Detected:
    def __init__(self, effect: Detection, inner: Records, law: Law, window: Window) -> None:
        self._inner = inner
        kinds = map(np.flatnonzero, (~window.data.ramped, window.data.ramped))
        self._parts = [(rows, _Part(effect, law, window, rows)) for rows in kinds if rows.size]

    def terms(self, values: Values) -> Floats:
        terms = self._inner.terms(values)
        for rows, part in self._parts:
            terms[:, rows] += part.gain(at_rows(values, rows))
        return terms

    def tails(self, values: Values) -> Floats:
        tails = np.empty((2, count_of(values), sum(len(rows) for rows, _ in self._parts)))
        for rows, part in self._parts:
            tails[:, :, rows] = part.tails(at_rows(values, rows))
        return tails


class _Part:
    """Some rows of a window, which are all held or all ramped."""

    def __init__(self, effect: Detection, law: Law, whole: Window, rows: Ints) -> None:
        self._law, self._window = law, Window(data := whole.data.take(rows), whole.span)
        self._ramped = bool(data.loading_rate[0])
        self._scale = effect.scale(self._ramped)
        self._places = self._place(data, data.times)
        self._pivots, self._spreading = representatives(data, effect.events)
        self._seen = self._losses(self._pivots, data.earliest[self._pivots], strict=True)
        if (binned := self._window.binned).size:
            begin = self._window.begin[binned, None]
            times = begin + (self._window.end[:, None] - begin) * (_BIN_X + 1) / 2
            self._inside = np.repeat(binned, len(_BIN_X))
            points = points_at(data, self._inside, times.ravel())
            self._bins = law(points), self._place(points, points.times)

    def _place(self, data: Dataset, times: Floats) -> Floats:
        return data.force_at(times) if self._ramped else np.log(times)

    def _losses(
        self, rows: Ints, begin: Floats, strict: bool = False, end: Floats | None = None
    ) -> "partial[tuple[Floats, Floats]]":
        losses = Losses(self._law, self._window.data.take(rows), begin, self._scale, strict, end)
        return partial(self._evaluate, losses, rows)

    def _evaluate(self, losses: Losses, rows: Ints, values: Values) -> tuple[Floats, Floats]:
        return losses(at_rows(values, rows), *_limit(values, self._ramped))

    def _log_chance(self, middle: Floats, width: Floats) -> Floats:
        """Of the detection of each event. Members that follow one another often share a limit."""
        new = np.append(True, (middle[1:] != middle[:-1]) | (width[1:] != width[:-1]))
        scores = (self._places - middle[new]) / width[new]
        log_chance, early = np.zeros(scores.shape), scores < _CERTAIN
        log_chance[early] = log_ndtr(scores[early])
        return log_chance if new.all() else log_chance[np.cumsum(new) - 1]

    def gain(self, values: Values) -> Floats:
        """What detection adds to the log-likelihood of each event."""
        middle, width = (x[:, None] for x in _limit(values, self._ramped))
        log_chance = self._log_chance(middle, width)
        if (binned := self._window.binned).size:
            curves, places = self._bins
            shape = (len(middle), len(binned), -1)
            log_mass = np.fmax(curves(at_rows(values, self._inside))[0], -1e6).reshape(shape)
            log_mass = log_mass + np.log(_BIN_W)
            seen = log_mass + log_ndtr((places - middle) / width).reshape(shape)
            log_chance[:, binned] = log_sum_exp(seen) - log_sum_exp(log_mass)
        every, kept = self._seen(values)
        loss = -np.log(np.where(kept > _LEAST_KEPT * every, np.minimum(kept / every, 1.0), np.nan))
        smooth = np.exp(self._spreading(np.log(loss + _SOFTENING))) - _SOFTENING
        # Taking off the error of the interpolation leaves a search nothing to gain from it.
        misses = np.nan_to_num(smooth[:, self._pivots] - loss)  # a NaN stays in its own batch
        error = np.sqrt(np.mean(misses**2, axis=1, keepdims=True))
        return log_chance + smooth - error

    @cached_property
    def _edges(self) -> "list[partial[tuple[Floats, Floats]]]":
        window, rows = self._window, np.arange(len(self._window.data))
        earlier = self._losses(rows, np.array(window.data.earliest), end=window.begin)
        edges = [(rows, window.begin), (window.binned, window.end)]
        return [earlier, *(self._losses(rows, times) for rows, times in edges if rows.size)]

    def tails(self, values: Values) -> Floats:
        """See ``Records``. Each side is integrated by itself, so that both stay accurate."""
        earlier, later, *ends = (edge(values)[1] for edge in self._edges)
        tails = np.stack([later, later])
        for end in ends:
            tails[1][:, self._window.binned] = end
        tails[1][:, self._window.censored] = 0.0
        return np.minimum(tails / (earlier + later), 1.0)
