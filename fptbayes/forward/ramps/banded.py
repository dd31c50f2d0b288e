"""Solve (shift + A + force * B) x = b, for four forces and shifts at once.

Each pivot is taken from the sum of its column, as in the Grassmann-Taksar-Heyman algorithm, and
never from a difference on the diagonal. Rounding then cannot leak probability, and a flux of 1e-100
keeps its digits. States are the rows of a work array of shape (rows, nodes, WIDTH).
"""

from typing import Any

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.forward.elements import ORDER
from fptbayes.forward.lanes import WIDTH, fma, inlined, inner, load, splat, store

_LOSS = ORDER + 1  # an extra row, which makes every column sum to zero
_COLUMN = (_LOSS + 1) * WIDTH
_BLOCK = (ORDER + 1) * _COLUMN


@inner
def factor_space(count: int) -> Floats:
    """Room for the factors of ``count`` elements."""
    return np.empty((count, _BLOCK))


@inlined
def _eliminate(factors: Floats, block: int, k: int) -> None:
    """Inlined with a constant k, so that its loops unroll."""
    column = block + k * _COLUMN
    pivot = load(factors, column + _LOSS * WIDTH)
    for i in range(ORDER, k, -1):
        pivot = pivot + load(factors, column + i * WIDTH)
    inverse = -1.0 / pivot
    store(factors, column + k * WIDTH, inverse)
    for j in range(k + 1, ORDER + 1):
        other = block + j * _COLUMN
        ratio = load(factors, other + k * WIDTH) * (1.0 / pivot)
        store(factors, other + k * WIDTH, ratio)
        for i in range(k + 1, _LOSS + 1):
            entry = load(factors, other + i * WIDTH)
            store(factors, other + i * WIDTH, fma(load(factors, column + i * WIDTH), ratio, entry))


@inner
def factorise(blocks: Floats, force: Any, shift: Any, factors: Floats) -> None:
    """Eliminate from the wall to the absorbing edge."""
    carried = loss = 0.0 - shift
    for e in range(len(blocks)):
        block = e * _BLOCK
        for j in range(ORDER + 1):
            for i in range(ORDER + 1):
                entry = fma(force, blocks[e, 1, j, i], blocks[e, 0, j, i])
                store(factors, block + j * _COLUMN + i * WIDTH, entry)
            store(factors, block + j * _COLUMN + _LOSS * WIDTH, loss if j else carried)
        for k in range(ORDER):
            _eliminate(factors, block, k)
        carried = load(factors, block + ORDER * _COLUMN + _LOSS * WIDTH)


@inner
def solve(factors: Floats, work: Floats, row: int) -> Any:
    """Replace a row by the solution, with its flux added to the last place; gives its mass."""
    first = row * work.shape[1] * WIDTH
    for e in range(len(factors)):
        block, state = e * _BLOCK, first + e * ORDER * WIDTH
        for i in range(ORDER + 1):
            value = load(work, state + i * WIDTH)
            for k in range(ORDER):
                if k < i:
                    entry = load(factors, block + k * _COLUMN + i * WIDTH)
                    value = value - entry * load(work, state + k * WIDTH)
            if i < ORDER:
                value = value * load(factors, block + i * _COLUMN + i * WIDTH)
            store(work, state + i * WIDTH, value)
    mass, value = splat(0.0), splat(0.0)
    for e in range(len(factors) - 1, -1, -1):
        block, state = e * _BLOCK, first + e * ORDER * WIDTH
        edge = value
        for k in range(ORDER - 1, -1, -1):
            entry = load(factors, block + ORDER * _COLUMN + k * WIDTH)
            value = fma(entry, edge, load(work, state + k * WIDTH))
            for j in range(ORDER - 1, 0, -1):
                if j > k:
                    entry = load(factors, block + j * _COLUMN + k * WIDTH)
                    value = fma(entry, load(work, state + j * WIDTH), value)
            store(work, state + k * WIDTH, value)
            mass = mass + value
    return mass


@inlined
def node(work: Floats, row: int, i: int) -> Any:
    """One node of a state."""
    return load(work, (row * work.shape[1] + i) * WIDTH)


@inlined
def put(work: Floats, row: int, i: int, value: Any) -> None:
    """Set one node of a state."""
    store(work, (row * work.shape[1] + i) * WIDTH, value)


@inlined
def flux(work: Floats, row: int) -> Any:
    """The flux of a state through the absorbing edge."""
    return node(work, row, work.shape[1] - 1)


@inner
def combine(work: Floats, target: int, a: Any, first: int, b: Any, second: int) -> None:
    """Row ``target`` becomes a times row ``first`` plus b times row ``second``."""
    for i in range(work.shape[1]):
        put(work, target, i, fma(a, node(work, first, i), b * node(work, second, i)))


@inner
def resolve(factors: Floats, work: Floats, target: int, source: int) -> Any:
    """Solve for the state in row ``source``, into row ``target``; gives the mass."""
    last = work.shape[1] - 1
    for i in range(last):
        put(work, target, i, node(work, source, i))
    put(work, target, last, splat(0.0))
    return solve(factors, work, target)
