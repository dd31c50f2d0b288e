"""Families with two bound states between which a bond can move."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.data.dataset import Dataset
from fptbayes.families.base import Curves
from fptbayes.families.kinetics import KineticFamily, column, log_prefactor, reach
from fptbayes.families.master_equation import Decays, at_constant_rates, plain_decays
from fptbayes.families.path import Path
from fptbayes.model.parameter import Values

_ORDER = ((0, None), (1, None), (0, 1), (1, 0))  # of the rates in the master equation


@dataclass(frozen=True, kw_only=True)
class Scheme(KineticFamily):
    """Any of the four jumps among two bound states and rupture, each at a Bell rate."""

    @property
    def _steps(self) -> list[str | None]:
        named = {(source, target): step for source, target, step in self.jumps}
        return [named.get(pair) for pair in _ORDER]

    def affords(self, effects: Collection[str]) -> bool:
        """Time steps, a spread and batches each cost about twentyfold, so one is the most."""
        return self.ramped + ("spread" in effects) + ("batches" in effects) < 2

    def rates(self, values: Values, load: Floats, theta: Floats) -> list[Any]:
        """The rates 1→0, 2→0, 1→2 and 2→1 in 1/s, each as (members, loads) or zero."""
        log_rate = partial(self.log_rate, values, load, theta)
        return [0.0 if step is None else np.exp(log_rate(step)) for step in self._steps]

    def curves(self, points: Dataset) -> Curves:
        path = Path(self.load, points)
        if path.held:
            return partial(self._held, path, False)
        from fptbayes.families.stepped_scheme import Stepper  # only ramps wait for Numba

        return partial(self._ramped, Stepper(*path.steps), path.theta)

    def spread_curves(self, points: Dataset) -> Curves | None:
        path = Path(self.load, points)
        return partial(self._held, path, True) if path.held else None

    def _held(self, path: Path, spread: bool, values: Values) -> tuple[Floats, Floats]:
        decays: Callable[[Floats, Floats], Decays] = plain_decays
        if spread:
            from fptbayes.families.spread_scheme import spread_decays

            decays = partial(spread_decays, values["spread"])
        rates, speed = self.rates(values, path.last, path.theta), column(values, "speed", 1.0)
        log_f, log_s = at_constant_rates(rates, self.initial(values), path.times * speed, decays)
        return log_f + np.log(speed), log_s

    def _ramped(
        self, stepper: Callable[..., Any], theta: Floats, values: Values
    ) -> tuple[Floats, Floats]:
        log_speed, steps = np.log(column(values, "speed", 1.0)), self._steps
        rates = [
            -np.inf if s is None else log_prefactor(values, theta, s) + log_speed for s in steps
        ]
        distances = [0.0 if step is None else reach(values, step) for step in steps]
        both = np.stack(np.broadcast_arrays(*rates, *distances), axis=-1)
        return stepper(both[..., :4], both[..., 4:], self.initial(values))

    def mean_time(self, values: Values, load: Floats, theta: Floats) -> Floats:
        (a, b, c, d), shares = self.rates(values, load, theta), self.initial(values)
        return (shares[:, :1] * b + shares[:, 1:] * a + c + d) / (a * b + a * d + c * b)
