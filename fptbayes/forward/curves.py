"""The density and survival at fixed points, for one batch of parameters after another.

A likelihood asks about the same times and conditions many thousands of times. A Curves object
does once whatever depends on them alone.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from fptbayes.arrays import Floats, group_rows
from fptbayes.forward.interpolation import Interpolation
from fptbayes.forward.law import LIKELIHOOD, SMOOTHED
from fptbayes.forward.laws import law_kernel
from fptbayes.forward.medium import Expansions, Loads
from fptbayes.model.parameters import Parameters

#: Gives ln density (per unit of data time) and ln survival, each as (batch, points), with the
#: spread of the parameters applied. A member that cannot be represented gets NaN.
Curves = Callable[[Parameters], tuple[Floats, Floats]]

_BROAD, _BREADTH = 2.0, 4.0  # a spread, and how much coarser a grid it allows


def curves_at(loads: Loads, times: Floats, *, rough: bool = False) -> Curves:
    """Curves at one positive time for each load. Constant forces and any ramps may be mixed.

    With ``rough``, ramps under a narrow spread are solved quickly and only well enough to search.
    """
    ramp = loads.loading_rate != 0
    if not ramp.any():
        return _constant_curves(loads, times)
    from fptbayes.forward.ramps import RampCurves
    from fptbayes.forward.ramps.one_start import FromOneStart, starts_differ

    split = ramp & (loads.contour_length > 0) if ramp.all() else ramp
    if split.all() or not split.any():
        return (FromOneStart if starts_differ(loads) else RampCurves)(loads, times, rough=rough)
    parts = [
        (rows, curves_at(loads.take(rows), times[rows], rough=rough)) for rows in (split, ~split)
    ]

    def both(parameters: Parameters) -> tuple[Floats, Floats]:
        out = np.empty((2, len(parameters), len(times)))
        for rows, curves in parts:
            out[0][:, rows], out[1][:, rows] = curves(parameters)
        return out[0], out[1]

    return both


class SolvedCurves:
    """Constant forces, with one solve for each distinct condition."""

    def __init__(self, loads: Loads, times: Floats) -> None:
        condition, members = group_rows(list(loads.held.values()))
        self._loads = loads.take(members)
        self._position, points = group_rows([condition, times])
        self._times = times[points]
        self._offsets = np.searchsorted(condition[points], np.arange(len(members) + 1))
        self._expansions = Expansions()

    def __call__(self, parameters: Parameters) -> tuple[Floats, Floats]:
        medium, unit = self._expansions.medium(parameters, self._loads)
        spread, accuracy = np.zeros(len(parameters)), LIKELIHOOD
        if parameters.spread is not None:
            spread[:], accuracy = parameters.spread, SMOOTHED
        law = law_kernel(medium, self._times, self._offsets, unit, spread, accuracy)
        return law[0].take(self._position, axis=1), law[1].take(self._position, axis=1)


def _constant_curves(loads: Loads, times: Floats) -> Curves:
    @cache
    def solver(breadth: float) -> Curves:
        if (grid := Interpolation.worthwhile(loads, times, breadth)) is None:
            return SolvedCurves(loads, times)
        solved = SolvedCurves(grid.loads, grid.times)
        return lambda parameters: grid.apply(*solved(parameters))

    if isinstance(usual := solver(1.0), SolvedCurves):
        return usual

    def by_spread(parameters: Parameters) -> tuple[Floats, Floats]:
        if parameters.spread is None or not (broad := parameters.spread > _BROAD).any():
            return usual(parameters)
        out = np.empty((2, len(parameters), len(times)))
        out[:, broad] = solver(_BREADTH)(parameters.take(broad))
        if not broad.all():
            out[:, ~broad] = usual(parameters.take(~broad))
        return out[0], out[1]

    return by_spread
