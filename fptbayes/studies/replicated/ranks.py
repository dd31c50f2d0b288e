"""Whether ranks are uniform, and whether intervals cover as often as they claim."""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import bdtr, bdtrc, chdtrc

from fptbayes.arrays import Ints
from fptbayes.studies.replicated.scoring import LEVEL, RANKED_DRAWS

_MOMENTS = 4


def uniformity(counts: Ints) -> float:
    """The p-value of Neyman's smooth test, given how often each rank from 0 to 99 occurred.

    A biased posterior tilts the ranks and one of the wrong width bends them, so the low moments
    have more power than a histogram of as many bins would.
    """
    values = legendre.legvander(np.linspace(-1, 1, RANKED_DRAWS + 1), _MOMENTS)
    orthonormal = np.linalg.qr(values)[0][:, 1:] * np.sqrt(RANKED_DRAWS + 1)
    return float(chdtrc(_MOMENTS, ((counts @ orthonormal) ** 2).sum() / counts.sum()))


def coverage_p_value(coverage: float, trials: int, two_sided: bool = True) -> float:
    """The exact binomial test of 90% coverage; one-sided, against too little."""
    hits = round(coverage * trials)
    below = float(bdtr(hits, trials, LEVEL))
    above = float(bdtrc(hits - 1, trials, LEVEL)) if hits else 1.0
    return min(1.0, 2 * min(below, above)) if two_sided else below
