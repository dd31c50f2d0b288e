"""Intervals that hold although the model is not quite right.

A wrong model errs twice. Its estimates scatter more than its posterior says: that is measured by
the sandwich variance, here as the Bayesian infinitesimal jackknife (Giordano and Broderick 2023),
in which an event's influence on a quantity is the posterior covariance of the two. Unlike a
sandwich of derivatives, it holds along a curved ridge. And it is biased: so every lifetime gets a
further error, as large as the scatter of the measured lifetimes about the model's.
"""

import numpy as np
from scipy.sparse import csr_array

from fptbayes.arrays import Floats
from fptbayes.data.dataset import Dataset
from fptbayes.inference.answer.average import ENDLESS, Average
from fptbayes.inference.comparison.discrepancy import Discrepancy, offsets_conditions
from fptbayes.inference.comparison.fits import Fit
from fptbayes.inference.likelihood.events import EventLikelihood
from fptbayes.model.parameter import Values, take
from fptbayes.observation.window import time_range

_DRAWS = 300  # give the factor on an interval to 4%
_CHUNK = 10_000  # events solved at once, which bounds the memory


class Widening:
    """``centre`` and ``breadth`` are the middle and the standard deviation of the forces."""

    def __init__(
        self, average: Average, discrepancy: Discrepancy | None, centre: float, breadth: float
    ) -> None:
        heaviest, self._centre = average.members[0], centre
        self._rows = np.unique(np.linspace(0, heaviest.count - 1, _DRAWS).astype(int))
        self._products = _products(heaviest.fit, take(heaviest.values, self._rows))
        rng, count = heaviest.fit.pool.streams("widening"), len(average.families)
        scatter, groups = (discrepancy.scatter, discrepancy.groups) if discrepancy else (0.0, 1)
        self._level = scatter * rng.standard_normal(count)
        # The error of a line through that many groups, unless the posterior holds it already.
        scatter *= not offsets_conditions(heaviest.fit.model, heaviest.fit.pool.observations.data)
        self.slope = scatter / ((breadth or np.inf) * groups**0.5) * rng.standard_normal(count)

    @np.errstate(all="ignore")
    def stretched(self, values: Floats) -> Floats:
        """Draws stretched about their median to the sandwich variance, and never shrunk."""
        some = values[self._rows] - values[self._rows].mean(axis=0)
        ratio = (some * (self._products @ some)).sum(axis=0) / (some**2).sum(axis=0) / len(some)
        factor = np.sqrt(np.where(ratio > 1, ratio, 1.0))
        # Draws of a model that has no such quantity are NaN, and must not move the median.
        known = np.where(np.isnan(values).all(axis=0), 0.0, np.nan_to_num(values, nan=np.nan))
        return values + (factor - 1) * (values - np.nanmedian(known, axis=0))

    def log_lifetime(self, values: Floats, force: Floats) -> Floats:
        """Draws of ln lifetime at some forces, with both errors."""
        bias = self._level[:, None] + self.slope[:, None] * (force - self._centre)
        return np.clip(self.stretched(values) + bias, -ENDLESS, ENDLESS)


def _products(fit: Fit, values: Values) -> Floats:
    """For each pair of draws, the sum over independent units of their centred log-likelihoods'
    product. The units are batches, where there are some and the model ignores them.
    """
    data = fit.pool.observations.data
    if len(data.batch_names) > 1 and "batches" not in fit.model.effect_names:
        terms, weights = _by_batch(fit, data, values), np.ones(len(data.batch_names))
        small_sample = len(weights) / (len(weights) - 1)
    else:
        likelihood = fit.near
        terms, weights, small_sample = likelihood.pointwise(values), likelihood.weights, 1.0
    terms = np.where(np.isfinite(terms).all(axis=0), terms, 0.0)
    terms = terms - terms.mean(axis=0)
    terms -= np.average(terms, axis=1, weights=weights)[:, None]
    return small_sample * (terms * weights) @ terms.T


def _by_batch(fit: Fit, data: Dataset, values: Values) -> Floats:
    rows, span = np.arange(len(data)), time_range(data)
    sums = csr_array((np.array(data.weights), (rows, np.array(data.batch_index))))
    parts = (slice(first, first + _CHUNK) for first in rows[::_CHUNK])
    each = (
        EventLikelihood(fit.model, data.take(part), span=span).pointwise(values) @ sums[part]
        for part in parts
    )
    return np.asarray(sum(each))
