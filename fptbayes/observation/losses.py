"""The share of events that a soft limit of detection lets through.

A soft limit is a sharp one that differs from event to event, normally distributed in ln t for held
forces and in the force for ramps. The share is a mean over that limit of the survival up to it.
Families give their curves at fixed points, while the limit moves with its parameters, so the
cumulative hazard H is interpolated between fixed points.
"""

from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats, Ints, group_rows
from fptbayes.data.dataset import Dataset
from fptbayes.families.base import Curves
from fptbayes.model.parameter import Values
from fptbayes.observation.loss_kernel import REACH, integrate
from fptbayes.observation.window import Law, at_rows, points_at

_GRID = np.linspace(0, 1, 12)  # cubics between these give ln H to about 1e-4
_DOUBTFUL = 0.03  # the share of the result that may come from coarse nodes, or from beyond the grid
_LENGTHS = (4, 7, len(_GRID))  # of the grid's beginnings, of which the limits reach only one
_MANY = 8  # conditions, from which it pays to leave out the rest
_LEAST_H, _MOST_H = 1e-13, 500.0  # beyond these the survival is 1 or 0


class Scale(NamedTuple):
    """The range, in ln t or in pN, within which the limit is expected to lie."""

    low: float
    high: float


class Losses:
    """For some events that are all held or all ramped, from the times ``begin`` on.

    They count up to the times ``end``, or else as long as they could be recorded.
    """

    def __init__(
        self,
        law: Law,
        events: Dataset,
        begin: Floats,
        scale: Scale,
        strict: bool,
        end: Floats | None = None,
    ) -> None:
        self._strict, self._ramped = strict, bool(events.loading_rate[0])
        self._sign = events.direction if self._ramped else 1
        # Equal questions are answered once, and those under one condition share a grid.
        keys = [events.batch_index, events.condition_index]
        cut = (events.max_time < events.time_limit) | (end is not None)
        end = np.minimum(events.time_limit, events.max_time) if end is None else end
        self._answer, asked = group_rows([*keys, begin, end, cut])
        self._own, gridded = group_rows([key[asked] for key in keys])
        whole, events, begin, end = events, events.take(asked), begin[asked], end[asked]
        times = self._lay_grid(events.take(gridded), scale)
        edges = np.broadcast_to(self._grid[:, [0, -1]], (len(gridded), 2))[self._own]
        origin = self._sign * events.force * self._ramped
        self._places = np.column_stack(
            [origin, *(self._place(events, t) for t in (begin, end)), edges]
        )
        self._late = np.flatnonzero(begin > 0)
        self._cut = np.flatnonzero(cut[asked])
        self._law, self._whole, self._gridded = law, whole, (asked[gridded], times)
        rows = asked[np.append(self._late, self._cut)]
        self._edges = rows, np.append(begin[self._late], end[self._cut])
        self._made: dict[int, tuple[Ints, Curves]] = {}

    def _curves(self, length: int) -> tuple[Ints, Curves]:
        """The rows and the curves of so many nodes of each grid, and then of the edges."""
        if length not in self._made:
            rows = np.append(np.repeat(self._gridded[0], length), self._edges[0])
            times = np.append(self._gridded[1][:, :length], self._edges[1])
            self._made[length] = rows, self._law(points_at(self._whole, rows, times))
        return self._made[length]

    def _length(self, limits: Floats) -> int:
        """The number of nodes that these limits need."""
        if len(self._gridded[0]) < _MANY:
            return len(_GRID)
        origin, bottom, top = self._places[:, [0, 3, 4]].T
        share = np.max((np.max(limits @ [1, REACH]) - origin - bottom) / (top - bottom))
        return next((k for k in _LENGTHS if share < _GRID[k - 1]), len(_GRID))

    def _lay_grid(self, conditions: Dataset, scale: Scale) -> Floats:
        """Equal steps in ln t, or in the force moved; the times of those, for each condition."""
        origin = np.array(conditions.force)[:, None] if self._ramped else np.zeros((1, 1))
        low, high = np.sort(self._sign * (np.array(scale) - origin), axis=1).T[..., None]
        if self._ramped:
            high = np.maximum(high, 1e-9)
            low = np.clip(low, 1e-3 * high, 0.5 * high)
        self._grid, self._step = low + (high - low) * _GRID, (high - low) * _GRID[1]
        if not self._ramped:
            self._pace = np.tile(np.exp(self._grid), (len(conditions), 1))
            return self._pace
        times = np.clip(conditions.time_at(origin + self._sign * self._grid), 1e-300, 1e300)
        self._pace = 1 / np.maximum(abs(conditions.loading_rate_at(times)), 1e-300)
        return times

    @np.errstate(divide="ignore")
    def _place(self, events: Dataset, times: Floats) -> Floats:
        """ln t, or how far the force has moved."""
        place = np.log(times)
        if self._ramped:
            moved = events.force_at(np.where(times < np.inf, times, 0.0)) - events.force
            place = np.where(times < np.inf, self._sign * moved, np.inf)
        return place

    def __call__(self, values: Values, middle: Floats, width: Floats) -> tuple[Floats, Floats]:
        """The chance of an event after ``begin``, and of one that is also detected.

        Both are (members, events). If ``strict``, the second is NaN where it cannot be trusted, as
        for a limit much broader than the law itself. ``middle`` and ``width`` describe each
        member's limit.
        """
        limits = np.column_stack([self._sign * middle, width])
        rows, curves = self._curves(length := self._length(limits))
        (log_f, log_s), count = curves(at_rows(values, rows)), length * len(self._gridded[0])
        gridded, begun, ended = np.split(log_s, [count, count + len(self._late)], axis=1)
        ends = np.zeros((2, len(log_s), len(self._own)))
        ends[0], ends[0][:, self._late], ends[1][:, self._cut] = 1.0, np.exp(begun), np.exp(ended)
        shape, cells = (len(log_s), -1, length), len(_GRID) - 1
        cubics = self._cubics(log_f[:, :count].reshape(shape), gridded.reshape(shape))
        kept, doubt = found = np.empty(ends.shape)
        given = self._own, self._places, ends, limits, cells, self._ramped, self._sign
        integrate(cubics, *given, found)
        if self._strict:
            kept[doubt > _DOUBTFUL * kept] = np.nan
        return (ends[0] - ends[1])[:, self._answer], kept[:, self._answer]

    def _cubics(self, log_f: Floats, log_s: Floats) -> Floats:
        """Hermite's cubics in ln H, which is nearly straight; on a ramp, in ln(H / the rise).

        These are the heights and the slopes, as (2, members, conditions, nodes).
        """
        grid, pace = self._grid[:, : log_s.shape[2]], self._pace[:, : log_s.shape[2]]
        hazard = np.fmax.accumulate(np.clip(-log_s, _LEAST_H, _MOST_H), axis=-1)
        height = np.log(hazard)
        slope = np.exp(log_f - log_s - height) * pace
        slope = np.where((hazard > _LEAST_H) & (hazard < _MOST_H) & (slope >= 0), slope, 0.0)
        if self._ramped:
            height, slope = height - np.log(grid), slope - 1 / grid
        return np.ascontiguousarray([height, slope * self._step])
