"""What a model expects of the lifetimes that assume no model.

Those are the time spent at a force over the ruptures there. That is the mean lifetime only if the
times are exponential or were seen whole: a dead time, censoring or a ramp picks out the slow or the
fast molecules. So the experiment is repeated under the model, and the same estimate is made of it.
"""

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.data.dataset import Dataset
from fptbayes.data.nonparametric import Lifetimes, lifetime_against_force
from fptbayes.inference.comparison.fits import Fit
from fptbayes.model.parameter import Values
from fptbayes.observation.window import time_range
from fptbayes.results.replicas import batched, cohorts_of

_EVENTS, _MOST_REPEATS = 10_000, 20  # in all the repeats, whose noise is then a few percent
_MOST_EVENTS = 20_000
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill the unit interval more evenly than random numbers


def expected_lifetimes(
    data: Dataset, fit: Fit, best: Values, rng: np.random.Generator
) -> list[Floats]:
    """For each series of ``lifetime_against_force``, under one member of a model."""
    series, span = lifetime_against_force(data), time_range(data)
    if len(data) > _MOST_EVENTS:
        data = data.take(np.sort(rng.choice(len(data), _MOST_EVENTS, replace=False)))
    elif data.weighted:  # a row that stands for many events is repeated as so many
        counts = data.weights * min(1.0, _MOST_EVENTS / data.weights.sum())
        data = data.take(np.repeat(np.arange(len(data)), np.ceil(counts).astype(int)))
    model, (apart, best) = fit.model, batched(fit.exact, best)
    groups = [(rows, cohort) for _, rows, cohort in cohorts_of(data, span, apart)]
    tails = [cohort.tails(model, best)[0] for _, cohort in groups]
    order, logs = np.lexsort([data.force, data.typical_rate]), []
    for _ in range(int(np.clip(_EVENTS // len(data), 1, _MOST_REPEATS))):
        times, censored, chances = np.empty((3, len(data)))
        chances[order] = (rng.random() + _GOLDEN * np.arange(len(data))) % 1
        for (rows, cohort), own in zip(groups, tails, strict=True):
            times[rows], censored[rows] = cohort.repeat(own, chances[rows], rng)
        window = {"dead_time": data.earliest, "frame": 0.0, "interval": 0.0, "weights": 1.0}
        window["max_time"] = np.inf
        repeat = lifetime_against_force(data.replace(times=times, censored=censored, **window))
        logs += [_matched(series, repeat)] if repeat else []
    if not logs:
        return [np.full(len(one.force), np.nan) for one in series]
    return [np.exp(np.mean(each, axis=0)) for each in zip(*logs, strict=True)]


def _matched(series: tuple[Lifetimes, ...], repeat: tuple[Lifetimes, ...]) -> list[Floats]:
    """The ln lifetimes of a repeat, at the forces of the series that were measured."""
    if len(repeat) != len(series):
        rates = np.array([other.loading_rate for other in repeat])
        repeat = tuple(repeat[abs(rates - one.loading_rate).argmin()] for one in series)
    pairs = zip(series, repeat, strict=True)
    return [np.interp(one.force, other.force, np.log(other.lifetime)) for one, other in pairs]
