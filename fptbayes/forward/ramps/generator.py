"""The Fokker-Planck operator on Gauss elements, as a linear function of the added force.

The density is a continuous polynomial of degree ORDER on each element and its flux is taken at the
Gauss points, so a state without flux solves the same collocation equations as under a constant
force. A state holds the probability at each Lobatto node; the last node is the absorbing edge, and
its place holds the flux through it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fptbayes.arrays import Floats
from fptbayes.forward.coarse_grid import LOG_D, PHI, RISE, CoarseGrid, X, chebyshev
from fptbayes.forward.elements import INTEGRALS, LEFT, NODES, ORDER, PANEL, lay_out
from fptbayes.forward.lanes import WIDTH, fma, inner, load, shared, splat, store
from fptbayes.forward.vectors import exp

PADDED = 12  # the ORDER + 1 nodes of an element, in whole vectors
_GROWTH = 1.5  # of an element's width with its distance behind the start


def _lobatto() -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes and weights on [0, 1], and each node's polynomial and its slope at the Gauss points."""
    highest = legendre.Legendre.basis(ORDER)
    points = np.concatenate([[-1.0], highest.deriv().roots().real, [1.0]])
    series = np.linalg.inv(legendre.legvander(points, ORDER))
    values = legendre.legval(2 * NODES - 1, series)
    slopes = legendre.legval(2 * NODES - 1, legendre.legder(series, scl=2))
    weights = 1 / (ORDER * (ORDER + 1) * highest(points) ** 2)
    return np.resize((points + 1) / 2, PADDED), weights, values, slopes


_POINTS, _WEIGHTS, _VALUES, _SLOPES = _lobatto()
_TESTS = np.zeros((ORDER, PADDED))
_TESTS[:, : ORDER + 1] = (_SLOPES * INTEGRALS[-1]).T


class Generator(NamedTuple):
    """A state q obeys dq/dt = -(A + force * B) q.

    ``blocks[e, 0, j, i]`` is element e's share of A in row i and column j, and ``blocks[e, 1]`` of
    B. Every column sums to zero. ``scarcity`` is about the least probability in each element that
    can matter to the flux. What ``initial`` has on the absorbing edge is lost at once.
    """

    blocks: Floats
    initial: Floats
    scarcity: Floats


@shared
def tilted_layout(coarse: CoarseGrid, force: float, span: float, downhill: float) -> Floats:
    """Elements for every added force up to ``force``. A fall counts ``downhill`` times a rise."""
    cells = coarse.cells
    kept = np.empty(cells.shape[1] - WIDTH)
    for c in range(len(kept)):
        rise = cells[PHI, c + 1] - cells[PHI, c]
        fall = force * (cells[X, c + 1] - cells[X, c]) - rise
        kept[c] = cells[RISE, c]
        cells[RISE, c] = max(rise, downhill * fall) + abs(cells[LOG_D, c + 1] - cells[LOG_D, c])
    layout = lay_out(coarse, coarse.wall, 0.0, span)[0]
    for c in range(len(kept)):
        cells[RISE, c] = kept[c]
    return layout


@inner
def refined(layout: Floats, start: float, finest: float) -> Floats:
    """Split elements to a width of ``finest`` beyond the start, and gradually wider behind it."""
    count = layout.shape[1] - 1
    out = np.empty((3, 2 * count + int((1 - start) / finest) + 100))
    size = 0
    for e in range(count):
        left, right = layout[LEFT, e], layout[LEFT, e + 1]
        widest, narrowest = finest + _GROWTH * (start - left), finest + _GROWTH * (start - right)
        behind = left < start
        need = (right - left) / finest
        if behind:
            need = math.log(widest / narrowest) / math.log(1 + _GROWTH)
        pieces = int(need) + 1
        for piece in range(pieces):
            share = piece / pieces
            if behind and piece:
                share = widest * (1 - (narrowest / widest) ** share) / (widest - narrowest)
            out[LEFT, size], out[PANEL, size] = left + share * (right - left), layout[PANEL, e]
            size += 1
    exact = np.ones((3, size + 1))
    for e in range(size):
        exact[LEFT, e], exact[PANEL, e] = out[LEFT, e], out[PANEL, e]
    return exact


@inner
def _sample(coarse: CoarseGrid, layout: Floats, e: int, phi: Floats, diffusivity: Floats) -> None:
    """Φ at the Lobatto nodes of an element, and D at its Gauss points."""
    panel = int(layout[PANEL, e])
    origin = coarse.cells[X, panel * coarse.per_panel]
    stretch = 2 / (coarse.cells[X, (panel + 1) * coarse.per_panel] - origin)
    left = (layout[LEFT, e] - origin) * stretch - 1
    across = (layout[LEFT, e + 1] - layout[LEFT, e]) * stretch
    for k in range(0, PADDED, WIDTH):
        at = fma(load(_POINTS, k), across, left)
        store(phi, PADDED * e + k, chebyshev(coarse.potential, panel, at))
    for k in range(0, ORDER, WIDTH):
        value = splat(1.0)
        if coarse.log_diffusivity.shape[1]:
            value = exp(chebyshev(coarse.log_diffusivity, panel, fma(load(NODES, k), across, left)))
        store(diffusivity, k, value)


@shared
def assemble(coarse: CoarseGrid, layout: Floats) -> Generator:
    """The operator and the initial state on these elements."""
    count = layout.shape[1] - 1
    blocks, phi = np.empty((count, 2, ORDER + 1, PADDED)), np.empty((count, PADDED))
    mass, diffusivity, rise = np.zeros(ORDER * count + 1), np.empty(ORDER), np.empty(ORDER)
    for e in range(count):
        for j in range(ORDER + 1):
            mass[ORDER * e + j] += (layout[LEFT, e + 1] - layout[LEFT, e]) * _WEIGHTS[j]
    for e in range(count):
        _sample(coarse, layout, e, phi, diffusivity)
        narrowness = 1 / (layout[LEFT, e + 1] - layout[LEFT, e])
        for g in range(ORDER):
            rise[g] = 0.0
            for j in range(1, ORDER + 1):
                rise[g] += _SLOPES[j, g] * (phi[e, j] - phi[e, 0])
        for j in range(ORDER + 1):
            lightness = 1 / mass[ORDER * e + j]
            for k in range(0, PADDED, WIDTH):
                still, pulled = splat(0.0), splat(0.0)
                for g in range(ORDER):
                    test = load(_TESTS, PADDED * g + k) * diffusivity[g]
                    still = fma(test, _SLOPES[j, g] + rise[g] * _VALUES[j, g], still)
                    pulled = fma(test, -_VALUES[j, g], pulled)
                place = (2 * e * (ORDER + 1) + j) * PADDED + k
                store(blocks, place, still * (lightness * narrowness))
                store(blocks, place + (ORDER + 1) * PADDED, pulled * lightness)
    home = 0
    while layout[LEFT, home] < coarse.start:
        home += 1
    return Generator(
        blocks, _initial(layout, phi, home, coarse.equilibrium), _scarcity(layout, phi)
    )


@inner
def _initial(layout: Floats, phi: Floats, home: int, equilibrium: bool) -> Floats:
    state = np.zeros(ORDER * len(phi) + 1)
    if not equilibrium:
        state[ORDER * home] = 1.0
        return state
    lowest, mass = np.inf, 0.0
    for e in range(home):
        lowest = min(lowest, phi[e, ORDER])
    for e in range(home):
        width = layout[LEFT, e + 1] - layout[LEFT, e]
        for j in range(ORDER + 1):
            share = width * _WEIGHTS[j] * math.exp(lowest - phi[e, j])
            state[ORDER * e + j] += share
            mass += share
    for i in range(len(state)):
        state[i] /= mass
    return state


@inner
def _scarcity(layout: Floats, phi: Floats) -> Floats:
    """The width of each element times the Boltzmann factor of the highest climb up to it."""
    scarcity = np.empty(len(phi))
    lowest, climb = phi[0, 0], 0.0
    for e in range(len(phi)):
        for j in range(ORDER + 1):
            lowest = min(lowest, phi[e, j])
            climb = max(climb, phi[e, j] - lowest)
        scarcity[e] = (layout[LEFT, e + 1] - layout[LEFT, e]) * math.exp(-min(climb, 600.0))
    return scarcity
