"""What is done to each path, and the error that an impossible request raises."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
_COLUMNS = ("start", "force", "stiffness", "theta", "loading_rate", "time_limit")


class SimulationError(ValueError):
    """A run that cannot be made. The message names the cause and the fix."""


@dataclass(frozen=True, eq=False)
class Pulls:
    """``count`` paths under the drift ``theta * (U + force + loading_rate * t + stiffness * x)``.

    All is in reduced units. Each field from ``start`` to ``time_limit`` is one value or one per
    path. With ``equilibrium`` the start is drawn from the well instead.
    """

    count: int
    start: Any = 0.0
    force: Any = 0.0
    stiffness: Any = 0.0
    theta: Any = 1.0
    loading_rate: Any = 0.0
    time_limit: Any = np.inf
    equilibrium: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.count, int | np.integer) and self.count >= 1):
            raise SimulationError(f"count is {self.count!r}; give a whole number of at least 1.")
        for name in _COLUMNS:
            values = np.asarray(getattr(self, name), dtype=float)
            if values.shape not in ((), (1,), (self.count,)):
                raise SimulationError(f"Give one {name}, or one for each of {self.count} paths.")
            object.__setattr__(self, name, np.broadcast_to(values, self.count))
        for name, valid, wanted in (
            ("start", (self.start >= 0) & (self.start < 1), "in [0, 1)"),
            ("force", np.isfinite(self.force), "finite"),
            ("stiffness", np.isfinite(self.stiffness), "finite"),
            ("theta", np.isfinite(self.theta) & (self.theta > 0), "finite and positive"),
            ("loading_rate", np.isfinite(self.loading_rate) & (self.loading_rate >= 0), ">= 0"),
            ("time_limit", self.time_limit > 0, "positive"),
        ):
            if not valid.all():
                value = getattr(self, name)[np.argmin(valid)]
                raise SimulationError(f"{name} is {value:g}; it must be {wanted}.")

    def varying(self) -> list[Floats]:
        """The columns that differ between paths."""
        columns = (getattr(self, name) for name in _COLUMNS)
        return [column for column in columns if column.min() < column.max()]
