"""The compiled mean of the survival over a soft limit of detection; see ``losses``."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from fptbayes.arrays import Floats, Ints
from fptbayes.forward.lanes import WIDTH, leaf, load, store
from fptbayes.forward.vectors import exp
from fptbayes.simulator import jit

#: Standard deviations of the limit that are integrated over.
REACH = 5.5

# Whole vectors, and enough for the limit's far tail, which lets through the last 1e-4.
_X, _W = leggauss(5 * WIDTH)
_COARSE = 0.45  # a fall of the survival between two nodes at which the rule's error is 1e-3
_SMOOTH = 0.6  # the change of slope in one cell up to which a cubic is good to 1e-3
_JUMP = 10.0  # a rise of ln H in one cell, from nothing to something
_ROOT_HALF = math.sqrt(0.5)


@jit
def integrate(
    cubics: Floats,
    own: Ints,
    places: Floats,
    ends: Floats,
    limits: Floats,
    cells: int,
    ramped: bool,
    sign: int,
    out: Floats,
) -> None:
    """Gauss's rule over the limit. ``out`` gets the chance of detection and its doubtful part.

    The grid has so many ``cells``, of which ``cubics`` may lack those that no limit reaches.
    """
    nodes, weights, survivals = np.empty(len(_X)), np.empty(len(_X)), np.empty(len(_X))
    positions, factors = np.empty(len(_X)), np.ones(len(_X))
    laid, mass = (0.0, 0.0), 0.0  # the range of the nodes, which most events share
    for m in range(out.shape[1]):
        for i in range(out.shape[2]):
            origin, begin, end = places[i, 0], places[i, 1], places[i, 2]
            bottom, top = places[i, 3], places[i, 4]
            first, last, per_step = ends[0, m, i], ends[1, m, i], cells / (top - bottom)
            middle, width = limits[m, 0] - origin, limits[m, 1]
            low, high = (begin - middle) / width, (end - middle) / width
            # A falling force leaves the range in which events are seen, and a rising one enters it.
            sure = (first - last) * math.erfc(_ROOT_HALF * (-low if sign > 0 else high)) / 2
            low, high = min(max(low, -REACH), REACH), min(max(high, -REACH), REACH)
            out[0, m, i], out[1, m, i] = sure, 0.0
            if not high > low:
                continue
            if (low, high) != laid:
                laid, total = (low, high), 1e-300
                for k in range(len(_X)):
                    nodes[k] = low + (high - low) * (_X[k] + 1) / 2
                    weights[k] = _W[k] * math.exp(-nodes[k] * nodes[k] / 2)
                    total += weights[k]
                mass = (math.erfc(-_ROOT_HALF * high) - math.erfc(-_ROOT_HALF * low)) / 2 / total
            for k in range(len(_X)):
                place = middle + width * nodes[k]
                positions[k] = (place - bottom) * per_step
                factors[k] = max(place, 0.0) if ramped else 1.0
            offset = bottom * per_step if ramped else -1.0
            level = _interpolate(cubics, m, own[i], positions, offset, survivals)
            for k in range(0, len(_X), WIDTH):
                store(survivals, k, exp(0.0 - exp(load(survivals, k)) * load(factors, k)))
            edge = 0.0
            if positions[-1] > cells:
                edge = max(math.exp(-math.exp(level) * (top if ramped else 1.0)) - last, 0.0)
            partly, doubt, before = 0.0, 0.0, -1.0
            for k in range(len(_X)):
                survival = min(max(survivals[k], last), first)
                partly += weights[k] * (survival - last if sign > 0 else first - survival)
                unsure = 1.0 if before - survival > _COARSE * (first - last) else 0.0
                unsure += first - survival if positions[k] < 0 else edge * (positions[k] > cells)
                doubt, before = doubt + weights[k] * unsure, survival
            out[0, m, i], out[1, m, i] = sure + mass * partly, mass * doubt


@leaf
def _interpolate(
    cubics: Floats, m: int, c: int, positions: Floats, offset: float, out: Floats
) -> float:
    """``out`` gets the heights at ascending positions, in cells. Returned is the last on the grid.

    On a ramp they are ln(H / the rise), and the grid begins ``offset`` cells into the rise. For a
    held force they are ln H, and the offset is negative.
    """
    cells, k, level = cubics.shape[3] - 1, 0, 0.0
    for j in range(cells):
        if k == len(positions) or (positions[k] >= j + 1 and j < cells - 1):
            continue
        floor, ceiling = cubics[0, m, c, j], cubics[0, m, c, j + 1]
        rise = ceiling - floor
        # A slope far above the chord's comes from a jump, about which a cubic would swing.
        most = 3 * abs(rise) + 1
        left = min(max(cubics[1, m, c, j], -most), most)
        right = min(max(cubics[1, m, c, j + 1], -most), most)
        second, third = 3 * rise - 2 * left - right, left + right - 2 * rise
        # Where the slopes show a turn that the cubic may miss, err towards fewer losses.
        turn = max(abs(left - rise) + abs(right - rise) - _SMOOTH, 0.0)
        onset = rise > _JUMP or left > 1.5 * abs(rise) + 0.3
        per_cell = 1 / (offset + j + 1) if offset >= 0 else 0.0
        while k < len(positions) and not (positions[k] >= j + 1 and j < cells - 1):
            position = positions[k]
            u = min(max(position - j, 0.0), 1.0)
            level = floor + u * (left + u * (second + u * third) - (1 - u) * turn)
            if onset:  # just past the onset of a rate it is H that is straight, and not ln H
                a = 1 / (offset + j) if offset >= 0 else 0.0
                grown = math.exp(rise) * (1 + a)
                tangent = max(1 + u * (left + a), grown * (1 - (1 - u) * (right + a / (1 + a))))
                ratio = max(min(tangent, 1 + u * (grown - 1)), 1e-300) / (1 + u * a)
                level = floor + math.log(ratio)
            height = level + (position - j - u) * (left if position < 0 else right)
            # H never falls, so it lies between its values at the ends of the cell.
            # The margins are less than the logarithms below, which are then seldom needed.
            lowest, highest = floor - per_cell * u, ceiling + per_cell * (1 - u)
            if 0 <= position <= cells and not lowest <= height <= highest:
                below = math.log((offset + j) / (offset + position)) if offset >= 0 else 0.0
                above = math.log((offset + j + 1) / (offset + position)) if offset >= 0 else 0.0
                height = min(max(height, floor + below), ceiling + above)
            out[k] = min(height, 200.0)
            k += 1
    return level
