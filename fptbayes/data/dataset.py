"""Rupture events, the condition of each, and the window through which they were observed."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fptbayes.arrays import Flags, Floats, Ints, as_floats, group_rows, varies
from fptbayes.data.provenance import Provenance
from fptbayes.errors import InputError, check_positive
from fptbayes.model.condition import COLUMNS, Condition
from fptbayes.model.units import ROOM_TEMPERATURE

MAX_EVENTS = 50_000_000
FEW_CONDITIONS = 64  # beyond this many, conditions are treated as varying from event to event
_PER_EVENT = (*COLUMNS, "censored", "dead_time", "time_limit")


class Dataset:
    """Events, in laboratory units (s, pN, pN/s, pN/nm, K) unless ``reduced``.

    Every argument from ``force`` to ``time_limit`` is one value or one per event, and is kept as
    a read-only array with one entry per event.

    ``censored`` marks events still unruptured at their time. Events that end before ``dead_time``
    were never recorded. ``time_limit`` is when watching stops, where that is known: ruptures
    recorded at or after it count as censored there, or where its frame begins if no event is
    marked as censored. With a ``frame``, a rupture recorded at t
    happened within half a frame of t. ``temperature`` is an alternative to ``theta``; the
    attribute of that name is the reference temperature, at which theta is 1.
    """

    def __init__(
        self,
        times: ArrayLike,
        *,
        force: ArrayLike = 0.0,
        start: ArrayLike = 0.0,
        stiffness: ArrayLike = 0.0,
        loading_rate: ArrayLike = 0.0,
        theta: ArrayLike | None = None,
        temperature: ArrayLike = ROOM_TEMPERATURE,
        censored: ArrayLike = False,
        dead_time: ArrayLike = 0.0,
        time_limit: ArrayLike = np.inf,
        frame: float = 0.0,
        equilibrium: bool = False,
        reduced: bool = False,
        provenance: Provenance | None = None,
    ) -> None:
        times = as_floats("The times", times)
        if times.ndim != 1 or not 1 <= times.size <= MAX_EVENTS:
            raise InputError(
                f"A dataset needs a flat list of 1 to {MAX_EVENTS:,} times; "
                f"got shape {times.shape}."
            )
        self.times = times
        self.times = self._column("time", times)
        _require("time", self.times, self.times > 0, "times must be positive")
        self.force = self._column("force", force)
        self.stiffness = self._column("stiffness", stiffness)
        self.start = self._column("start", start)
        inside = (self.start >= 0) & (self.start < 1)
        _require("start", self.start, inside, "give it as a fraction of L, in [0, 1)")
        self.loading_rate = self._column("loading_rate", loading_rate)
        _require("loading_rate", self.loading_rate, self.loading_rate >= 0, "it cannot be negative")
        self._set_temperature(theta, temperature)
        self.frame = check_positive("frame", frame, or_zero=True)
        self.equilibrium = bool(equilibrium)
        if self.equilibrium and self.start.any():
            raise InputError("Give either starts or an equilibrium start, not both.")
        self.reduced = bool(reduced)
        self.provenance = provenance or Provenance()
        self._set_window(censored, dead_time, time_limit)

    def _column(self, name: str, values: ArrayLike, *, finite: bool = True) -> Floats:
        array = np.atleast_1d(as_floats(name, values))
        if array.shape not in ((1,), self.times.shape):
            raise InputError(
                f"{name} has shape {array.shape} but there are {self.times.size} times; "
                "give one value, or one for each event."
            )
        valid = np.isfinite(array) if finite else ~np.isnan(array)
        _require(name, array, valid, "give a finite number or remove the event")
        # A constant column costs no memory, which matters at ten million events.
        kept = array[:1] if (array == array[0]).all() else array
        return np.broadcast_to(kept.copy(), self.times.shape)

    def _set_temperature(self, theta: ArrayLike | None, temperature: ArrayLike) -> None:
        kelvin = self._column("temperature", temperature)
        _require("temperature", kelvin, kelvin > 0, "give it in kelvin")
        if varies(kelvin) and theta is not None:
            raise InputError("Give either theta or a temperature for each event, not both.")
        self.temperature = float(np.median(kelvin) if varies(kelvin) else kelvin[0])
        if theta is None:
            theta = self.temperature / kelvin if varies(kelvin) else 1.0
        self.theta = self._column("theta", theta)
        _require("theta", self.theta, self.theta > 0, "it is a ratio of temperatures, so positive")

    def _set_window(self, censored: ArrayLike, dead_time: ArrayLike, limit: ArrayLike) -> None:
        flags = self._column("censored", censored)
        _require("censored", flags, (flags == 0) | (flags == 1), "use 0 or 1 (False or True)")
        self.dead_time = self._column("dead_time", dead_time)
        _require("dead_time", self.dead_time, self.dead_time >= 0, "it cannot be negative")
        self.time_limit = self._column("time_limit", limit, finite=False)
        later = self.time_limit > self.dead_time
        _require("time_limit", self.time_limit, later, "it must be longer than the dead time")
        over = self.times >= self.time_limit
        if self.frame and flags.any():  # a rupture just in time may be rounded past the limit
            over &= (flags == 1) | (self.times - self.frame / 2 >= self.time_limit)
        elif self.frame and over.any():  # unflagged, they are only known to have reached that frame
            edge = (np.ceil(self.time_limit / self.frame - 1e-9) - 0.5) * self.frame
            edge = np.where(
                edge > self.earliest, np.minimum(edge, self.time_limit), self.time_limit
            )
            self.time_limit = self._column("time_limit", edge, finite=False)
        self.censored: Flags = (flags == 1) | over
        self.censored.flags.writeable = False
        if changed := int((over & ((flags == 0) | (self.times > self.time_limit))).sum()):
            self.times = self._column("time", np.where(over, self.time_limit, self.times))
            note = f"{changed:,} events reach the time limit and count as censored at it."
            notes = (*self.provenance.assumptions, note)
            self.provenance = replace(self.provenance, assumptions=notes)
        seen = self.times >= self.dead_time
        if self.frame:
            seen |= self.times + self.frame / 2 > self.dead_time
        _require(
            "time", self.times, seen, "that is inside the dead time; lower it or drop the event"
        )

    @classmethod
    def from_dataframe(cls, table: Any, **options: Any) -> "Dataset":
        """The events of a pandas DataFrame, read by the rules and options of ``fb.read``."""
        from fptbayes.data.reading import read_dataframe

        return read_dataframe(table, **options)

    def __len__(self) -> int:
        return self.times.size

    def take(self, rows: Any) -> "Dataset":
        """The events picked by a slice, a mask or an index array."""
        columns = {name: getattr(self, name) for name in _PER_EVENT}
        columns = {name: c[rows] if c.strides[0] else c[:1] for name, c in columns.items()}
        return self.replace(times=self.times[rows], **columns)

    def replace(self, **changes: Any) -> "Dataset":
        """A copy with some arguments changed."""
        names = ("times", *_PER_EVENT, "temperature", "frame", "equilibrium", "reduced")
        return Dataset(**{k: getattr(self, k) for k in (*names, "provenance")} | changes)

    @property
    def earliest(self) -> Floats:
        """The time before which each event would have been missed: dead time or half a frame."""
        return np.maximum(self.dead_time, self.frame / 2) if self.frame else self.dead_time

    @property
    def condition_index(self) -> Ints:
        """For each event, the position of its condition in ``conditions``."""
        return self._grouping[0]

    @property
    def condition_count(self) -> int:
        """The number of distinct conditions."""
        return len(self._grouping[1])

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The distinct conditions, in ascending order."""
        return tuple(self.condition_of(row) for row in self._grouping[1])

    def condition_of(self, event: int) -> Condition:
        """The condition of one event."""
        values = {name: getattr(self, name)[event] for name in COLUMNS}
        return Condition(**values, equilibrium=self.equilibrium)

    @cached_property
    def _grouping(self) -> tuple[Ints, Ints]:
        return group_rows([getattr(self, name) for name in COLUMNS])

    def describe(self) -> dict[str, Any]:
        """What the dataset holds, as plain values for JSON."""
        facts: dict[str, Any] = {
            "events": len(self),
            "censored": int(self.censored.sum()),
            "units": "reduced" if self.reduced else "laboratory",
            "temperature": None if self.reduced else self.temperature,
            "equilibrium": self.equilibrium,
            "frame": self.frame,
            "ranges": {
                name: [float(column.min()), float(column.max())]
                for name in ("times", *COLUMNS, "dead_time", "time_limit")
                if np.isfinite(column := getattr(self, name)).all()
            },
            "condition_count": self.condition_count,
            "conditions": [],
        }
        if self.condition_count <= FEW_CONDITIONS:
            index = self.condition_index
            events, censored = np.bincount(index), np.bincount(index, self.censored)
            total = np.bincount(index, self.times)
            facts["conditions"] = [
                {name: getattr(condition, name) for name in COLUMNS}
                | {"events": int(n), "censored": int(c), "mean_time": float(t / n)}
                for condition, n, c, t in zip(self.conditions, events, censored, total, strict=True)
            ]
        origin = self.provenance
        return facts | {
            "sources": [asdict(source) for source in origin.sources],
            "assumptions": list(origin.assumptions),
            "left_out": [vars(group) | {"rows": list(group.rows)} for group in origin.left_out],
        }

    def __repr__(self) -> str:
        return (
            f"Dataset({len(self):,} events, {int(self.censored.sum()):,} censored, "
            f"{self.condition_count:,} conditions, "
            f"{'reduced' if self.reduced else 'laboratory'} units)"
        )


def _require(name: str, values: Floats, valid: Flags, advice: str) -> None:
    if not valid.all():
        first, count = int(np.argmin(valid)), int(valid.size - valid.sum())
        others = f" (and {count - 1:,} more)" if count > 1 else ""
        raise InputError(f"The {name} of event {first + 1} is {values[first]:g}{others}: {advice}.")
