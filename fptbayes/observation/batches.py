"""Batches: each molecule, bead or day has its own factor on the rates and on the force.

Both factors are log-normal with median 1, and are integrated out. Where the data name no batches,
each condition is one. Lifetimes and parameters are those of the median batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from fptbayes.arrays import Floats, Ints, group_rows, split_by, varies
from fptbayes.data.batches import Batches as Labels
from fptbayes.data.compression import compress_rows
from fptbayes.data.dataset import FEW_CONDITIONS, Dataset
from fptbayes.data.groups import group_label, varying_columns
from fptbayes.model.parameter import Parameter, Values
from fptbayes.observation.effect import Effect, Trial
from fptbayes.observation.offsets import Integral, has_offsets, parted, shifted
from fptbayes.observation.window import Law, Recorder, Records, Window, time_range

_LEAST_CONDITIONS, _LEAST_EVENTS = 3, 10  # with fewer, offsets are not told from slope or spread
_X, _W = hermegauss(7)  # for the law of a batch that is not among the data
_COMPRESSED: WeakKeyDictionary[Dataset, tuple[Ints, Floats]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Batches(Effect):
    """``data`` are the events from which the offsets are inferred."""

    data: Dataset | None = field(default=None, repr=False)

    name = "batches"
    label = "differences between batches"
    costly = True

    @classmethod
    def trial(cls, data: Dataset) -> Trial | None:
        count = data.condition_count
        enough = _LEAST_CONDITIONS <= count <= min(FEW_CONDITIONS, data.ruptures / _LEAST_EVENTS)
        return "last" if enough and not data.reduced else None

    def for_data(self, data: Dataset) -> Self:
        return replace(self, data=data)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        # Offsets that were not declared must be modest, or they could stand in for any mechanism.
        data = self.data
        size = (0.3, 2.5) if data is None or data.batch_names else (0.15, 2.0)
        found = [Parameter("batch_spread", *size, label="Sd of ln rate between batches")]
        if data is None or data.loading_rate.any() or varies(data.force):
            # Calibrations of traps, magnets and cantilevers are quoted to 3 to 15%.
            found += [
                Parameter("batch_force_error", 0.05, 2.0, label="Sd of ln force between batches")
            ]
        return tuple(replace(p, or_zero=True, limit=20.0) for p in found)

    @cached_property
    def labels(self) -> Labels:
        """The batch of each event of the data."""
        assert (data := self.data) is not None
        if data.batch_names:
            return Labels(data.batch_index, data.batch_names)
        columns = varying_columns(data) or ["force"]
        names = [group_label(data, rows, columns) for rows in split_by(data.condition_index)]
        return Labels(data.condition_index, names)

    def index_of(self, points: Dataset) -> Ints:
        """The batch of each point, or -1 where it is in none of the data's."""
        assert (data := self.data) is not None
        if data.batch_names:
            place = {name: k for k, name in enumerate(data.batch_names)}
            return np.array([place.get(k, -1) for k in points.batch_names or [""]])[
                points.batch_index
            ]
        rows = [rows[0] for rows in split_by(data.condition_index)]
        both = [
            np.append(getattr(data, k)[rows], getattr(points, k)) for k in data.condition_columns
        ]
        kinds = group_rows(both)[0]
        place_of = np.full(kinds.max() + 1, -1)
        place_of[kinds[: len(rows)]] = np.arange(len(rows))
        return place_of[kinds[len(rows) :]]

    def integral(self, inner: Recorder) -> Integral:
        """The integral over the offsets, on a few weighted events of each batch."""
        assert (data := self.data) is not None
        if data not in _COMPRESSED:
            groups = split_by(self.labels.codes)
            parts = [compress_rows(data.take(rows)) for rows in groups]
            rows = [whole[kept] for whole, (kept, _) in zip(groups, parts, strict=True)]
            _COMPRESSED[data] = np.concatenate(rows), np.concatenate([w for _, w in parts])
        kept, weights = _COMPRESSED[data]
        index, span = self.labels.codes[kept], time_range(data)
        events = _labelled(data.take(kept), index)
        return Integral(lambda rows: inner(Window(events.take(rows), span)), index, weights)

    def records(self, inner: Recorder, law: Law) -> Recorder:
        return lambda window: BatchedRecords(self, inner, window)


def _labelled(data: Dataset, index: Ints) -> Dataset:
    return data.replace(batch=index)


class BatchedRecords:
    """The law of each event given its batch's offsets: those beside the values, or else the modes.

    An event in none of the data's batches gets the mean of that law over all possible offsets.
    """

    def __init__(self, effect: Batches, inner: Recorder, window: Window) -> None:
        self._effect, self._inner, self._window = effect, inner, window

    @cached_property
    def integral(self) -> Integral:
        """That of the effect's data."""
        return self._effect.integral(self._inner)

    @cached_property
    def _index(self) -> Ints:
        data = self._window.data
        return np.full(len(data), -1) if self._effect.data is None else self._effect.index_of(data)

    @cached_property
    def _records(self) -> Records:
        return self._inner(Window(_labelled(self._window.data, self._index), self._window.span))

    def _mean(self, values: Values, law: Callable[[Values], Floats]) -> Floats:
        """The law at each batch's offsets, or averaged over the prior of the offsets."""
        known, found = self._index >= 0, np.zeros(1)
        values, offsets = parted(values) if has_offsets(values) else (values, None)
        if not known.all():
            widths, index = Integral.widths(values), np.zeros(len(known), dtype=int)
            nodes = list(zip(_X, _W / _W.sum(), strict=True))
            for (u, a), (v, b) in product(
                nodes, nodes if "batch_force_error" in values else [(0, 1)]
            ):
                found = found + a * b * law(
                    shifted(values, widths * np.reshape([u, v], (2, 1, 1)), index)
                )
        if known.any():
            offsets = self.integral(values).offsets if offsets is None else offsets
            found = np.where(known, law(shifted(values, offsets, self._index)), found)
        return found

    def terms(self, values: Values) -> Floats:
        """See ``Records``."""
        return np.log(self._mean(values, lambda own: np.exp(self._records.terms(own))))

    def tails(self, values: Values) -> Floats:
        """See ``Records``."""
        return self._mean(values, self._records.tails)
