"""The inverse of the distribution function, for exact draws."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fptbayes.arrays import Floats, as_floats
from fptbayes.errors import InputError
from fptbayes.forward.functions import log_law, medium_of, ramp_law
from fptbayes.model.condition import Condition
from fptbayes.model.landscape import Landscape

_LEAST_HAZARD = 1e-11  # rarer early events follow the tangent at this point
_MOST_HAZARD = 40.0
_GAP = 0.08  # between nodes, in ln t and in ln H


def quantiles(landscape: Landscape, condition: Condition, p: ArrayLike) -> Floats:
    """The times by which a fraction p of bonds has ruptured, to about 1e-6 in probability.

    ln t is interpolated against ln H, the log of the cumulative hazard, with exact slopes.
    """
    p = as_floats("p", p)
    if not ((p >= 0) & (p <= 1)).all():
        raise InputError("Probabilities must lie in [0, 1].")
    log_t, log_hazard, slope = _table(landscape, condition)
    with np.errstate(divide="ignore"):
        target = np.log(-np.log1p(-p))
    inside = np.clip(target, log_hazard[0], log_hazard[-1])
    k = np.clip(np.searchsorted(log_hazard, inside) - 1, 0, len(log_t) - 2)
    gap, rise = log_hazard[k + 1] - log_hazard[k], log_t[k + 1] - log_t[k]
    u = (inside - log_hazard[k]) / gap
    # Limiting the slopes keeps the cubic monotone across a plateau of the distribution.
    left, right = (np.minimum(gap / slope[j], 3 * rise) - rise for j in (k, k + 1))
    value = log_t[k] + u * rise + u * (1 - u) * (left * (1 - u) - right * u)
    return np.exp(value + (target - inside) / np.where(target < inside, slope[0], slope[-1]))


def _table(landscape: Landscape, condition: Condition) -> tuple[Floats, Floats, Floats]:
    """Ascending ln t and ln H, and d ln H / d ln t."""
    law: Callable[[Floats], tuple[Floats, Floats]] = partial(log_law, landscape, condition)
    if condition.loading_rate:
        law = ramp_law(medium_of(landscape, condition), condition, precise=False).stepped

    def hazard(log_t: Floats) -> tuple[Floats, Floats]:
        log_f, log_s = law(np.exp(log_t))
        return -log_s, log_f - log_s + log_t

    low = -24.0 if condition.equilibrium else 2 * np.log(1 - condition.start) - 6
    log_t = np.arange(low, 8.0)
    while (total := hazard(log_t)[0])[-1] < _MOST_HAZARD or total[0] > 1e-5:
        if total[-1] < _MOST_HAZARD:
            log_t = np.append(log_t, log_t[-1] + np.arange(1.0, 41))
        elif log_t[0] > -40:
            log_t = np.append(log_t[0] - np.arange(4.0, 0, -1), log_t)
        else:
            break
    for _ in range(2):
        first = max(int(np.argmax(total > _LEAST_HAZARD)) - 1, 0)
        kept = slice(first, int(np.argmax(total >= _MOST_HAZARD)) + 1)
        log_t, log_hazard = log_t[kept], np.log(np.clip(total[kept], _LEAST_HAZARD, _MOST_HAZARD))
        arc = log_t + np.maximum.accumulate(log_hazard)
        log_t = np.interp(np.linspace(arc[0], arc[-1], int(np.ptp(arc) / _GAP) + 2), arc, log_t)
        total, log_rate = hazard(log_t)
    log_hazard = np.log(np.clip(total, _LEAST_HAZARD, 2 * _MOST_HAZARD))
    rising = np.append(False, log_hazard[1:] > np.maximum.accumulate(log_hazard)[:-1] + 1e-9)
    rising &= total < 2 * _MOST_HAZARD
    return log_t[rising], log_hazard[rising], np.exp(log_rate - log_hazard)[rising]
