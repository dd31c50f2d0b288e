"""Whether ranks are uniform, and whether intervals cover as often as they claim."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import bdtr, bdtrc, chdtrc

from fptbayes.arrays import Floats, Ints
from fptbayes.studies.replicated.scoring import LEVEL, RANKED_DRAWS

_RANKS = RANKED_DRAWS + 1
_MOMENTS = 4
_ASYMPTOTIC_FROM = 200
_SIMULATIONS = 20_000
_ORTHONORMAL = np.linalg.qr(legendre.legvander(np.linspace(-1, 1, _RANKS), _MOMENTS))[0][:, 1:]


def uniformity(counts: Ints) -> float:
    """The p-value of Neyman's smooth test, given how often each rank from 0 to 99 occurred.

    A biased posterior tilts the ranks and one of the wrong width bends them, so the low moments
    have more power than a histogram of as many bins would.
    """
    statistic, total = float(_statistic(counts)), int(counts.sum())
    asymptotic = float(chdtrc(_MOMENTS, statistic))
    if total >= _ASYMPTOTIC_FROM:
        return asymptotic
    as_bad = int((_null(total) >= statistic - 1e-9).sum())
    return (as_bad + 1) / (_SIMULATIONS + 1) if as_bad else min(asymptotic, 1 / _SIMULATIONS)


def _statistic(counts: Ints) -> Floats:
    return ((counts @ _ORTHONORMAL) ** 2).sum(axis=-1) * _RANKS / counts.sum(axis=-1)


@lru_cache(8)
def _null(total: int) -> Floats:
    """The statistic of so many uniform ranks, whose tail is heavier than its limit's."""
    rng, moments = np.random.default_rng(0), np.zeros((_SIMULATIONS, _MOMENTS))
    for _ in range(total):
        moments += _ORTHONORMAL[rng.integers(_RANKS, size=_SIMULATIONS)]
    return (moments**2).sum(axis=1) * _RANKS / total


def coverage_p_value(coverage: float, trials: int, two_sided: bool = True) -> float:
    """The exact binomial test of 90% coverage; one-sided, against too little."""
    hits = round(coverage * trials)
    below = float(bdtr(hits, trials, LEVEL))
    above = float(bdtrc(hits - 1, trials, LEVEL)) if hits else 1.0
    return min(1.0, 2 * min(below, above)) if two_sided else below
