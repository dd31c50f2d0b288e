"""What an instrument does to true rupture times: dead time, time limit, frames and outliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fptbayes.arrays import Flags, Floats, Ints, as_floats
from fptbayes.errors import InputError, check_positive


def per_condition(name: str, values: ArrayLike, count: int) -> Floats:
    """One value for each of ``count`` conditions."""
    array = as_floats(name, values)
    if array.shape not in ((), (1,), (count,)):
        raise InputError(
            f"{name} has shape {array.shape}; give one value, or one for each of the "
            f"{count:,} conditions."
        )
    return np.broadcast_to(array, count)


def time_limits(time_limit: ArrayLike | None, count: int) -> Floats:
    """The time limit of each condition, infinite where there is none."""
    limits = per_condition("time_limit", np.inf if time_limit is None else time_limit, count)
    if not (limits > 0).all():
        raise InputError(f"time_limit is {limits.min():g}; give a positive time, or None.")
    return limits


@dataclass(frozen=True, eq=False)
class Recorder:
    """``dead_time`` and ``time_limit`` have one entry per condition. Times are the user's."""

    dead_time: Floats
    time_limit: Floats
    frame: float
    outliers: float
    outlier_range: Any

    def __post_init__(self) -> None:
        for extreme in (self.dead_time.min(), self.dead_time.max()):
            check_positive("dead_time", float(extreme), or_zero=True)
        check_positive("frame", self.frame, or_zero=True)
        if (self.time_limit <= self.earliest).any():
            raise InputError("time_limit must be longer than the dead time and half a frame.")
        if check_positive("outliers", self.outliers, or_zero=True) > 1:
            raise InputError(f"outliers is {self.outliers:g}; give a fraction from 0 to 1.")
        if self.outlier_range is not None:
            span = as_floats("outlier_range", self.outlier_range)
            if span.shape != (2,) or not 0 < span[0] < span[1] < np.inf:
                raise InputError("outlier_range must be two times (low, high), 0 < low < high.")
            if span[1] <= self.earliest.max():
                raise InputError("outlier_range ends before anything is recorded; raise its end.")

    @property
    def earliest(self) -> Floats:
        """For each condition, the true time before which a rupture is missed."""
        return np.maximum(self.dead_time, self.frame / 2)

    def record(self, times: Floats, index: Ints, rng: np.random.Generator) -> dict[str, Any]:
        """The Dataset's time columns, given true times that were seen and their conditions."""
        limit = self.time_limit[index]
        times = self._with_outliers(np.minimum(times, limit), index, rng)
        censored: Flags = times >= limit
        if self.frame:
            times = np.maximum(np.floor(times / self.frame + 0.5), 1) * self.frame
        return {
            "times": np.where(censored, limit, times),
            "censored": censored,
            "time_limit": limit,
            "dead_time": self.dead_time[index],
            "frame": self.frame,
        }

    def _with_outliers(self, times: Floats, index: Ints, rng: np.random.Generator) -> Floats:
        if not self.outliers:
            return times
        stray = rng.random(len(times)) < self.outliers
        others = times if stray.all() else times[~stray]
        span = (others.min(), others.max()) if self.outlier_range is None else self.outlier_range
        low = np.maximum(span[0], self.earliest[index[stray]])
        times[stray] = low * np.maximum(span[1] / low, 1.0) ** rng.random(len(low))
        return times
