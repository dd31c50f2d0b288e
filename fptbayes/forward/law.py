"""The density and survival under a constant force, each time by the method that suits it.

Modes take the long times, parabolas the short ones, and an asymptotic form the extreme early
tail. Each method estimates its own error, and a time that fails is tried again with more effort.
"""

import math
from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.contour import invert, plan, wavenumber
from fptbayes.forward.elements import Mesh, build_mesh, well_mass
from fptbayes.forward.medium import Medium
from fptbayes.forward.modes import countable, find_modes, sum_modes
from fptbayes.forward.short_times import near_wall, short_time_law
from fptbayes.forward.survey import Survey, survey
from fptbayes.forward.transform import MAX_VARIATION
from simulate.compiling import jit


class Accuracy(NamedTuple):
    """How hard to work.

    A density is accepted when its relative error is below ``relative``, or its error per unit of
    ln t is below ``absolute``. The asymptotic form takes over ``depth`` e-folds down the tail.
    """

    relative: float
    absolute: float
    span: float
    depth: float


PRECISE = Accuracy(3e-9, 0.0, 3.0, 4000.0)
LIKELIHOOD = Accuracy(1e-6, 0.0, 4.6, 60.0)

_FIRST_CEILING = 200.0  # above this rate a parabola is cheaper than more modes
_LAST_CEILING = 1e5


@jit
def _modes(
    view: Survey, ceiling: float, span: float, t: Floats, end: int, out: Floats
) -> tuple[Mesh, float, float, float]:
    """Sum the modes up to about ``ceiling``; gives the mesh, well mass, slowest rate and reach."""
    while True:
        mesh = build_mesh(view, view.wall, math.sqrt(ceiling), span)
        top = min(ceiling, countable(mesh))
        mass = well_mass(mesh) if view.equilibrium else 0.0
        modes, bound = find_modes(mesh, top, mass)
        if modes.shape[1] and top > modes[0, 0] + min(1 / t[end - 1], 1.0):
            sum_modes(modes, bound, top, mesh.log_gauge, t, end, out)
            return mesh, mass, modes[0, 0], top
        if ceiling > 1e10:
            return mesh, mass, np.nan, top
        ceiling = max(4 * ceiling, 16.0)


@jit
def _unsettled(accuracy: Accuracy, t: Floats, end: int, out: Floats) -> int:
    """One past the last of ``t[:end]`` whose error is too large."""
    while end:
        error = out[2, end - 1]
        if error > accuracy.relative:
            loss = error * t[end - 1] * math.exp(out[0, end - 1])
            if not loss < accuracy.absolute:
                break
        end -= 1
    return end


@jit
def _law(view: Survey, accuracy: Accuracy, t: Floats, out: Floats) -> None:
    """Fill ``out`` with (ln f, ln S, error) at ascending positive times."""
    digits, span = 3.0 - math.log(accuracy.relative), accuracy.span
    ceiling = min(_FIRST_CEILING, (digits + 12) / t[0])
    mesh, mass, slowest, reach = _modes(view, ceiling, span, t, len(t), out)
    if not slowest > 0:
        return
    end = _unsettled(accuracy, t, len(t), out)
    shallowest = view.distance**2 / (4 * (accuracy.depth + view.variation))
    earliest = max(t[0], shallowest)
    retried = -1
    while end and t[end - 1] >= shallowest:
        time, again = t[end - 1], retried == end
        needed = 1.5 * slowest + 2 * (digits + 12) / time
        if again and reach < 0.4 * needed and needed < _LAST_CEILING:
            reach = _modes(view, needed, min(span, 3.0), t, end, out)[3]
            if _unsettled(accuracy, t, end, out) < end:
                end = _unsettled(accuracy, t, end, out)
                continue
        # Near the absorbing edge the density is a small difference of two images.
        extra = 0.0 if view.equilibrium else math.log1p(math.sqrt(time) / view.distance)
        extra += 14.0 if again else 0.0
        path = plan(view.distance, time, earliest, slowest, digits + extra, 1.0 if again else 1.8)
        if wavenumber(path) ** 2 > mesh.scale or again:
            spread = math.sqrt(time * (path.digits + 10)) + view.steepest * time
            wall = view.wall if again else near_wall(view, spread)
            mesh = build_mesh(view, wall, wavenumber(path), min(span, 2.5) if again else span)
        invert(mesh, path, view.distance, mass, t, end, out)
        left = _unsettled(accuracy, t, end, out)
        if left == end and again:
            left = _unsettled(accuracy, t, end - 1, out)
        retried, end = end, left
    for i in range(end):
        out[0, i], out[1, i] = short_time_law(view, mass, t[i])
        out[2, i] = 0.0


@jit
def law_kernel(
    medium: Medium, t: Floats, offsets: Floats, unit: Floats, accuracy: Accuracy
) -> Floats:
    """(ln f, ln S, relative error of f) for a medium whose rows run over (batch, conditions).

    Condition c has the ascending positive times ``t[offsets[c]:offsets[c + 1]]``, and ``unit``
    turns the times of each row into reduced ones. The density is per unit of ``t``. The result
    has shape (3, batch, times), and is NaN where the landscape is too steep to represent.
    """
    conditions = len(offsets) - 1
    result = np.full((3, len(medium.start) // conditions, len(t)), np.nan)
    for row in range(len(medium.start)):
        view = survey(
            medium.edges, medium.potential[row], medium.log_diffusivity[row], medium.start[row]
        )
        first, end = offsets[row % conditions], offsets[row % conditions + 1]
        representable = unit[row] * t[first] > 1e-290 and unit[row] * t[end - 1] < 1e290
        if not (view.variation < MAX_VARIATION and representable):
            continue
        times, out = np.empty(end - first), np.full((3, end - first), np.nan)
        for i in range(end - first):
            times[i], out[2, i] = t[first + i] * unit[row], np.inf
        _law(view, accuracy, times, out)
        log_unit = math.log(unit[row])
        for i in range(end - first):
            result[0, row // conditions, first + i] = out[0, i] + log_unit
            result[1, row // conditions, first + i] = out[1, i]
            result[2, row // conditions, first + i] = out[2, i]
    return result
