"""The compiled loop: 32 paths step together, and a lane whose path ends takes the next one.

Everything here is in the coordinate of ``Medium``, where the noise is the same everywhere.
Positions are single precision. The noise is added before rounding, so rounding has no drift.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from simulate.compiling import jit
from simulate.normals import LANES, STREAMS, fill_words, words_to_normals
from simulate.vectors import Rows

BLOCK = 64  # steps between refills of the noise, and between looks at the time limits
REACH = 22.0  # a crossing less likely than exp(-REACH) is not tested for

# Columns of ``paths``; LIMIT is in steps and RAMP is the force added in one step.
START, FORCE, STIFFNESS, THETA, RAMP, LIMIT = range(6)
# Rows of ``lanes``; GAIN is theta dt, and LOAD is the force in the block's first step.
X, BEFORE, LOAD, SPRING, GAIN, SLOPE = range(6)


@intrinsic
def _step_series(
    _: Any, lanes: Any, noise: Any, tick: Any, series: Any, sigma: Any, near: Any
) -> Any:
    """Step every lane under a Chebyshev series. Returns a bit for each that may have crossed."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lane = Rows(context, builder, lanes, args[0], LANES)
        normal = Rows(context, builder, noise, args[1], LANES)[args[2]]
        terms = context.make_array(series)(context, builder, args[3])
        x = lane[X]
        twice = x * 4.0 - 2.0
        last, older = (cgutils.alloca_once_value(builder, x.like(0.0).value) for _ in range(2))
        with cgutils.for_range(builder, terms.nitems) as loop:  # Clenshaw's recurrence
            term = x.like(builder.load(builder.gep(terms.data, [loop.index])))
            b1, b2 = x.wrap(builder.load(last)), x.wrap(builder.load(older))
            builder.store((twice * b1 + (term - b2)).value, last)
            builder.store(b1.value, older)
        drift = x.wrap(builder.load(last)) - twice * 0.5 * x.wrap(builder.load(older))
        load = lane[LOAD] + lane[SLOPE] * builder.sitofp(args[2], x.element) + lane[SPRING] * x
        new = (x + ((drift + load) * lane[GAIN] + normal * args[4])).call("fabs")
        lane[BEFORE], lane[X] = x, new
        return ((x - 1.0) * (new - 1.0)).at_most(args[5])

    return types.int64(lanes, noise, types.int64, series, types.float32, types.float32), emit


@jit(fastmath={"contract"})
def _step_table(
    lanes: Any, noise: Any, tick: int, busy: int, table: Any, pole: Any, sigma: Any, near: Any
) -> int:
    """Step the busy lanes under a table of straight pieces, with the drift pole/x kept apart."""
    one, cells, variance = np.float32(1), np.float32(len(table)), sigma * sigma
    flagged = 0
    while busy:
        i = trailing_zeros(busy)
        busy &= busy - 1
        x = lanes[X, i]
        j = np.uint32(x * cells)
        u = x * cells - np.float32(j)
        load = lanes[LOAD, i] + lanes[SLOPE, i] * np.float32(tick)
        drift = table[j, 0] + u * table[j, 1] + load * (table[j, 2] + u * table[j, 3])
        drift += lanes[SPRING, i] * (table[j, 4] + u * table[j, 5])
        shift = drift * lanes[GAIN, i] + (table[j, 6] + u * table[j, 7]) + sigma * noise[tick, i]
        new = abs(x + shift)
        if pole:
            # Euler's step in x², where pole/x is a constant drift. As a factor it keeps x² >= 0.
            new *= np.sqrt(one + (pole + pole) * lanes[GAIN, i] / (x * x + variance))
        lanes[BEFORE, i], lanes[X, i] = x, new
        flagged |= np.int64((one - x) * (one - new) <= near) << i
    return flagged


@jit
def _load(lanes: Any, i: int, paths: Any, path: int, age: int) -> None:
    """Set the force of a lane whose path is ``age`` steps old at the start of the block."""
    lanes[LOAD, i] = paths[path, FORCE] + paths[path, RAMP] * (age + 0.5)


@jit
def run_paths(
    paths: Any,
    series: Any,
    table: Any,
    pole: float,
    dt: float,
    bridge: bool,
    state: Any,
    ends: Any,
    trace: Any,
    offsets: Any,
    every: int,
    stop: Any,
) -> None:
    """Run every path to its end: a row of ``ends`` gets its steps and last two positions.

    A path that outlives its limit gets infinite steps. With ``every``, positions go to ``trace``
    between the path's two ``offsets``. Setting ``stop[0]`` abandons the run.
    """
    lanes = np.zeros((6, LANES), np.float32)
    noise, spare = np.empty((BLOCK, LANES), np.float32), np.empty((BLOCK, LANES), np.float32)
    words = np.empty((2 * BLOCK, STREAMS), np.uint64)
    owner, born = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    sigma, near = np.float32(np.sqrt(2 * dt)), np.float32(REACH * dt if bridge else 0.0)
    everyone = (1 << LANES) - 1
    busy, waiting, now, used = 0, 0, 0, spare.size
    while (busy or waiting < len(paths)) and not stop[0]:
        fill_words(state, words)
        words_to_normals(words, noise)
        for tick in range(BLOCK):
            while busy != everyone and waiting < len(paths):
                i = trailing_zeros(~busy)
                lanes[X, i], lanes[SPRING, i] = paths[waiting, START], paths[waiting, STIFFNESS]
                lanes[GAIN, i], lanes[SLOPE, i] = paths[waiting, THETA] * dt, paths[waiting, RAMP]
                _load(lanes, i, paths, waiting, -tick)
                owner[i], born[i] = waiting, now
                busy |= 1 << i
                waiting += 1
            if every:
                for i in range(LANES):
                    if busy >> i & 1 and (now - born[i]) % every == 0:
                        place = offsets[owner[i], 0] + (now - born[i]) // every
                        if place < offsets[owner[i], 1]:
                            trace[place] = lanes[X, i]
            if series.size:
                flagged = busy & _step_series(lanes, noise, tick, series, sigma, near)
            else:
                flagged = _step_table(
                    lanes, noise, tick, busy, table, np.float32(pole), sigma, near
                )
            now += 1
            while flagged:
                i = trailing_zeros(flagged)
                flagged &= flagged - 1
                before, after = lanes[BEFORE, i], lanes[X, i]
                if after < 1:
                    # The bridge crosses with probability exp(-gaps/dt), and half the sum of two
                    # squared normals is exponential.
                    if used == spare.size:
                        fill_words(state, words)
                        words_to_normals(words, spare)
                        used = 0
                    a, b = spare.flat[used], spare.flat[used + 1]
                    used += 2
                    if (1 - before) * (1 - after) >= 0.5 * dt * (a * a + b * b):
                        continue
                path = owner[i]
                ends[path, 0], ends[path, 1], ends[path, 2] = now - born[i], before, after
                busy &= ~(1 << i)
        for i in range(LANES):
            if busy >> i & 1:
                _load(lanes, i, paths, owner[i], now - born[i])
                if now - born[i] >= paths[owner[i], LIMIT]:
                    ends[owner[i], 0] = np.inf
                    busy &= ~(1 << i)
