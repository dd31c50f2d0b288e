"""The time-dependent problem, for four loading rates at once.

What is stepped is the distribution of the surviving bonds, q' = -(A + force * B) q + k q, whose
flux k is the hazard. It changes slowly however fast the bonds are lost. The steps are fifth-order
backward differences in ln t, which lose no order on a stiff problem: under slow loading each one
becomes an inverse iteration for the slowest mode. No step is ever rejected, so the result moves
continuously with the landscape.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fptbayes.arrays import Floats, Ints
from fptbayes.forward.elements import ORDER
from fptbayes.forward.lanes import WIDTH, fma, inner, lane, load, splat, store
from fptbayes.forward.ramps.accuracy import RampAccuracy
from fptbayes.forward.ramps.banded import (
    combine,
    factor_space,
    factorise,
    flux,
    node,
    put,
    resolve,
    solve,
)
from fptbayes.forward.ramps.generator import Generator
from fptbayes.forward.ramps.shapes import resolving_step, rise_at
from fptbayes.forward.vectors import exp, larger, magnitude

PAST = 6  # states kept, in the first rows of the work array
_SOURCE, _GUESS, _RESPONSE = PAST, PAST + 1, PAST + 2
_SHORTEST, _LONGEST = 1e-6, 0.6  # steps in ln t
_SPENT = 30.0  # a cumulative hazard after which a breakdown only ends the record


class Ramps(NamedTuple):
    """For each lane, the nominal rate, the nominal force to reach, and which of the shapes."""

    rates: Floats
    forces: Floats
    shapes: Floats
    shape_of: Ints


class Record(NamedTuple):
    """ln t and ln k as (steps, WIDTH). Lane i is valid from ``first[i]`` up to ``end[i]``."""

    log_t: Floats
    log_k: Floats
    first: Floats
    end: Floats


@inner
def _weights(log_t: Floats, n: int, weights: Floats) -> tuple[Any, Any]:
    """The weights of the past states in the prediction (row 0) and in the derivative (row 1).

    Gives the weight of the new state in the derivative, and the product of the distances to it.
    """
    now = load(log_t, n * WIDTH)
    oldest = now - load(log_t, (n - PAST) * WIDTH)
    lead, clock, rest, product = splat(0.0), splat(0.0), splat(1.0), oldest
    for j in range(PAST - 1):
        gap = now - load(log_t, (n - 1 - j) * WIDTH)
        above, below = splat(1.0), splat(1.0)
        for m in range(PAST - 1):
            if m != j:
                other = now - load(log_t, (n - 1 - m) * WIDTH)
                above, below = above * other, below * (other - gap)
        share = above / (below * gap)
        predicted = share * gap * oldest / (oldest - gap)
        store(weights, j * WIDTH, predicted)
        store(weights, (PAST + j) * WIDTH, share)
        # dt / d ln t is differenced like the state, which makes a steady change exact.
        clock = fma(share, 1.0 - exp(0.0 - gap), clock)
        lead, rest, product = lead + share, rest - predicted, product * gap
    store(weights, (PAST - 1) * WIDTH, rest)
    store(weights, (2 * PAST - 1) * WIDTH, splat(0.0))
    scale = exp(0.0 - now) / clock
    for j in range(PAST, 2 * PAST):
        store(weights, j * WIDTH, load(weights, j * WIDTH) * scale)
    return lead * scale, product


@inner
def _advance(
    blocks: Floats,
    factors: Floats,
    work: Floats,
    weights: Floats,
    n: int,
    force: Any,
    lead: Any,
    hazard: Any,
) -> None:
    """Take step n by one Newton iteration from the predicted state and hazard.

    Row _SOURCE is left with the error of the prediction, less what the step itself damps.
    """
    last, new, one = work.shape[1] - 1, n % PAST, splat(1.0)
    for i in range(last):
        guess, source, row = splat(0.0), splat(0.0), new
        for j in range(PAST):
            row = row - 1 if row else PAST - 1
            guess = fma(load(weights, j * WIDTH), node(work, row, i), guess)
            source = fma(load(weights, (PAST + j) * WIDTH), node(work, row, i), source)
        put(work, _GUESS, i, guess)
        put(work, _SOURCE, i, source)
    put(work, _SOURCE, last, splat(0.0))
    factorise(blocks, force, lead - hazard, factors)
    response = resolve(factors, work, np.intp(_RESPONSE), np.intp(_GUESS))
    miss = (1.0 - solve(factors, work, np.intp(_SOURCE))) / response
    combine(work, new, one, np.intp(_SOURCE), miss, np.intp(_RESPONSE))
    gain = lead + magnitude(miss)
    for i in range(last):
        put(work, _SOURCE, i, gain * (node(work, new, i) - node(work, _GUESS, i)))
    excess = (0.0 - solve(factors, work, np.intp(_SOURCE))) / response
    combine(work, np.intp(_SOURCE), one, np.intp(_SOURCE), excess, np.intp(_RESPONSE))


@inner
def _error(work: Floats, row: int, scarcity: Floats, accuracy: RampAccuracy) -> Any:
    """The largest relative error of any element.

    An element that holds very little of what lies nearer to rupture is excused, but not at once:
    it may be a deeper well, whose share grows as the rest is lost.
    """
    worst, beyond, excuse = splat(0.0), splat(0.0), math.sqrt(accuracy.tolerance)
    for e in range(len(scarcity) - 1, -1, -1):
        error, held = splat(0.0), splat(0.0)
        for i in range(ORDER * e, ORDER * (e + 1)):
            error = error + magnitude(node(work, _SOURCE, i))
            held = held + magnitude(node(work, row, i))
        size = fma(beyond, excuse, held + accuracy.negligible * scarcity[e])
        worst, beyond = larger(error / size, worst), beyond + held
    return worst


@inner
def _force(ramps: Ramps, t: Any, bent: Floats) -> Any:
    """The added force of each lane. A curved ramp also puts it and its slope in ``bent``."""
    nominal = t * load(ramps.rates, 0)
    if not ramps.shapes.shape[1]:
        return nominal
    for i in range(WIDTH):
        bent[0, i], bent[1, i] = rise_at(ramps.shapes[ramps.shape_of[i]], lane(nominal, i))
    return load(bent, 0)


@inner
def _begin(
    generator: Generator, factors: Floats, work: Floats, force: Any, t: float, step: float
) -> None:
    """Fill the past with states on the line from the initial one to an Euler step of length t."""
    for i in range(work.shape[1]):
        put(work, _GUESS, i, splat(generator.initial[i]))
    factorise(generator.blocks, force, splat(1 / t), factors)
    mass = resolve(factors, work, np.intp(_SOURCE), np.intp(_GUESS))
    for n in range(PAST):
        share = math.exp((n + 1 - PAST) * step)
        rest = splat((1 - share) / (1 - generator.initial[-1]))
        combine(work, n, share / mass, np.intp(_SOURCE), rest, np.intp(_GUESS))


@inner
def _early_step(phase: float, accuracy: RampAccuracy) -> float:
    """The step that resolves exp(phase) where the phase is proportional to t."""
    return min(_LONGEST, 1.5 * accuracy.tolerance ** (1 / 6) / (phase + 2 * phase ** (1 / 3)))


@inner
def _longest_step(force: float, power: float, loss: float, spent: float) -> float:
    """Where bonds are being lost, at ``loss`` per unit of ln t, no step may jump over a change.

    That bounds the rise of the force and the loss in one step, until most of the hazard is spent.
    ``force`` is the rise for each unit of ln t, and the rise goes as no more than t^power.
    """
    by_force = (2 / force + 0.06 / power) * math.sqrt(math.sqrt(1 + 1e-3 / loss))
    return min(_LONGEST / power, min(by_force, 0.8 / loss) * (1 + (3 * spent) ** 4))


@inner
def _corner_error(accuracy: RampAccuracy) -> float:
    """About the error in ln k that this tolerance leaves on a smooth ramp."""
    return 0.4 * accuracy.tolerance**0.75


@inner
def march(
    generator: Generator, ramps: Ramps, onset: float, slope: float, accuracy: RampAccuracy
) -> Record:
    """Follow each ramp from t = 0 until it has passed its force.

    Until ``onset``, where ln k has the ``slope`` in ln t, the flux is below the noise of the
    elements and the steps follow a schedule. A lane that fails ends where it begins.
    """
    factors = factor_space(len(generator.blocks))
    work, weights = np.zeros((PAST + 3, len(generator.initial), WIDTH)), np.empty(2 * PAST * WIDTH)
    log_t, log_k = np.empty((accuracy.steps, WIDTH)), np.empty((accuracy.steps, WIDTH))
    first, end, step, spent = np.zeros(WIDTH), np.zeros(WIDTH), np.zeros(WIDTH), np.zeros(WIDTH)
    phase, log_onset = math.sqrt(accuracy.tolerance), math.log(onset)
    early = _early_step(phase, accuracy)
    curved, bent, begun = ramps.shapes.shape[1] > 0, np.empty((2, WIDTH)), onset * phase / slope
    _begin(generator, factors, work, _force(ramps, splat(begun), bent), begun, early)
    for n in range(PAST):
        store(log_t, n * WIDTH, splat(log_onset + math.log(phase / slope) + (n + 1 - PAST) * early))
        store(log_k, n * WIDTH, splat(-600.0))
    store(step, 0, splat(early))
    running = WIDTH
    for n in range(PAST, accuracy.steps):
        now = load(log_t, (n - 1) * WIDTH) + load(step, 0)
        store(log_t, n * WIDTH, now)
        t = exp(now)
        lead, product = _weights(log_t, n, weights)
        predicted = splat(0.0)
        for j in range(PAST):
            predicted = fma(load(weights, j * WIDTH), load(log_k, (n - 1 - j) * WIDTH), predicted)
        before = load(log_k, (n - 1) * WIDTH)
        hazard = exp(0.0 - larger(0.0 - predicted, -3.0 - before))
        if lane(now, 0) < log_onset:
            hazard = splat(0.0)
        force = _force(ramps, t, bent)
        _advance(generator.blocks, factors, work, weights, n, force, lead, hazard)
        errors = _error(work, n % PAST, generator.scarcity, accuracy)
        hazard = flux(work, n % PAST)
        for i in range(WIDTH):
            k, time = lane(hazard, i), lane(t, i)
            log_k[n, i] = math.log(max(k, 1e-300))
            if end[i]:
                continue
            if time < onset:
                planned = _early_step(slope * time / onset, accuracy)
                # After a corner the steps must grow gradually, or the differences are unstable.
                first[i], step[i] = n + 1, min(planned, 1.2 * step[i]) if curved else planned
                continue
            if not (1e-300 < k < 1e300 and step[i] > _SHORTEST):
                if spent[i] < 1e-3 and time < 10 * onset:
                    first[i] = n + 1
                else:
                    end[i], running = n if spent[i] > _SPENT else first[i], running - 1
                continue
            spent[i] += k * time * step[i]
            error, nominal = lane(errors, i), time * ramps.rates[i]
            if n >= first[i] + PAST:
                error = max(error, 0.3 * abs(log_k[n, i] - lane(predicted, i)))
                gone = curved and spent[i] > 2 * accuracy.last_hazard  # a table may never get there
                if gone or nominal * math.exp(log_t[n - 2, i] - log_t[n, i]) > ramps.forces[i]:
                    end[i], running, step[i] = n + 1, running - 1, 1e-3 * step[i]
                    continue
            ideal = (accuracy.tolerance * lane(product, i) / (720 * error + 1e-300)) ** (1 / 12)
            change = min(max(ideal / math.sqrt(step[i]), 0.7), 1.2)
            climb = nominal * bent[1, i] + 1e-300 if curved else nominal
            power = max(climb / (bent[0, i] + 1.0), 1.0) if curved else 1.0
            longest = _longest_step(climb, power, k * time, spent[i] / accuracy.last_hazard)
            step[i] = min(step[i] * change, max(longest, 0.7 * step[i]))
        for i in range(WIDTH if curved else 0):
            shape, nominal = ramps.shapes[ramps.shape_of[i]], lane(t, i) * ramps.rates[i]
            step[i] = resolving_step(shape, nominal, step[i], _corner_error(accuracy))
            if len(shape) > 1 and not end[i]:  # a slow ramp may relax from a corner even faster
                step[i] = max(step[i], 2 * _SHORTEST)
        if not running:
            break
    for i in range(WIDTH):
        if not end[i]:
            end[i] = accuracy.steps if spent[i] > _SPENT else first[i]
    return Record(log_t, log_k, first, end)
