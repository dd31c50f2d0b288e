"""Whether a fitted model describes the events: a smooth test (Neyman 1937).

Under the model, the chance of a later rupture than the one seen is uniform on (0, 1), whatever the
condition and the observation window. Legendre moments of those chances measure departures in
location, breadth, skew and tails, in each group of events and over all of them. A third statistic
looks for single events that the model all but forbids.

Fitting absorbs part of the moments, small groups are not normal, and the three statistics are
correlated, so the p-value comes from simulating them, with the refit linearised.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import chdtrc

from fptbayes.arrays import Floats, Ints, thinned_rows
from fptbayes.data.dataset import Dataset
from fptbayes.data.groups import display_groups
from fptbayes.inference.likelihood.events import EventLikelihood, PointwiseLikelihood
from fptbayes.inference.optimisation.optima import Optima
from fptbayes.model.parameter import Values, count_of
from fptbayes.observation.model import Model

ALPHA = 0.01  # the rate at which data from the model fail
MOMENTS = 4

_SHARES = np.array([0.5, 0.4, 0.1])  # of the false alarms: groups, all events, single events
_SIMULATIONS = 4000  # gives a p-value at the threshold to a sixth of itself
HOPELESS = 1e-12  # a p-value below this is reported as its upper bound
_NORMAL_FROM = 40  # events in a group
_FLOOR = 0.02  # of its variance that a moment keeps after any fit, since no refit is quite linear
_MOST_EVENTS = 300_000  # these already show a misfit of a fifth of a percent
_CHUNK = 50_000  # events solved at once, which bounds the memory
_PROBES = 64  # events in a group that measure how its moments follow the parameters


@dataclass(frozen=True)
class Goodness:
    """``moments`` is (groups, 4), in standard errors.

    A positive first moment means events earlier than the model's, and a positive second one a
    broader distribution. ``rarest`` is the two-sided tail probability of the most extreme event.
    """

    p_value: float
    labels: list[str]
    sizes: Ints
    moments: Floats
    pooled: Floats
    rarest: float

    @property
    def ok(self) -> bool:
        """Whether the model passes."""
        return self.p_value >= ALPHA

    def summary(self) -> dict[str, object]:
        """Plain values for JSON."""
        groups = zip(self.labels, self.sizes.tolist(), self.moments.tolist(), strict=True)
        return {
            "p_value": self.p_value,
            "ok": self.ok,
            "threshold": ALPHA,
            "groups": [{"label": k, "events": size, "moments": row} for k, size, row in groups],
            "pooled_moments": self.pooled.tolist(),
            "rarest_event": self.rarest,
        }


class FitCheck:
    """The check for one dataset, or for times with ``weights``, to apply to any of its fits."""

    def __init__(
        self,
        data: Dataset,
        weights: Floats | None,
        span: tuple[float, float],
        rng: np.random.Generator,
    ) -> None:
        data = data.one_by_one(_MOST_EVENTS, rng) if weights is None else data
        self._data, self._span = data, span
        self._weights = data.weights if weights is None else weights
        self._labels, self._groups = map(list, zip(*display_groups(data), strict=True))
        self._sizes = np.array([max(round(self._weights[rows].sum()), 1) for rows in self._groups])
        self._seed = int(rng.integers(2**63))
        probes = []
        for rows in self._groups:
            some = rows[thinned_rows(len(rows), 20_000)] if weights is None else rows
            some, count = some[np.argsort(data.times[some])], min(len(some), _PROBES)
            below = np.cumsum(self._weights[some])
            levels = (np.arange(count) + 0.5) * below[-1] / count
            probes.append(some[np.searchsorted(below, levels, "right")])
        self._probe_starts = np.cumsum([0, *map(len, probes)])
        self._probes = data.take(np.concatenate(probes))
        # A reweighted row scatters as one event, unless it is the mean of a bin.
        squares = self._weights if weights is not None else self._weights**2
        self._norms = np.sqrt([squares[rows].sum() for rows in self._groups])

    def _events(self, model: Model, data: Dataset) -> EventLikelihood:
        return EventLikelihood(model, data, span=self._span)

    def _drawn(self, modes: Optima, values: Values) -> Values:
        """With one draw of each batch's offsets. Given a draw from their posterior the chances are
        uniform again, whereas at their mode they would fit too well (Johnson 2007).
        """
        if not isinstance(exact := modes.target.likelihood, PointwiseLikelihood):
            return values
        near = exact.about(modes.target.space, modes.runs[0].point[None])
        return near.with_offsets(values, np.full(count_of(values), self._seed % 2**31))

    def __call__(self, modes: Optima) -> Goodness:
        rng = np.random.default_rng(self._seed)
        moments, rarest = np.zeros((len(self._groups), MOMENTS)), 1.0
        rows = np.concatenate(self._groups)
        ends = np.cumsum([len(members) for members in self._groups])
        for first in range(0, len(rows), _CHUNK):
            some = rows[first:][:_CHUNK]
            events = self._events(modes.target.space.model, self._data.take(some))
            high, low = np.nan_to_num(events.tails(self._drawn(modes, modes.best))[:, 0])
            chance = low + rng.random(len(low)) * (high - low)
            group = np.searchsorted(ends, first + np.arange(len(some)), "right")
            for k, terms in enumerate(_legendre(chance).T * self._weights[some]):
                moments[:, k] += np.bincount(group, terms, len(ends)) / self._norms
            rarest = min(rarest, 2 * chance.min(), 2 * (1 - chance.max()))
        pooling = np.kron(np.sqrt(self._sizes / self._sizes.sum())[:, None], np.eye(MOMENTS))
        every, size = moments.ravel(), self._sizes.sum()
        # A fit only shrinks the moments, so what is hopeless even before that needs no simulation.
        p_value = float(
            _score(every[None], np.array([rarest * size]), np.eye(every.size), pooling)[0]
        )
        if p_value > HOPELESS:
            left, (null, null_rarest) = self._unfitted(modes), self._null
            stacked, extremes = np.vstack([every, null @ left]), np.append(rarest, null_rarest)
            score = _score(stacked, extremes * size, left @ left, pooling)
            as_bad = int((score[1:] <= score[0]).sum())
            # Beyond the reach of the simulation, the union bound takes over.
            p_value = (as_bad + 1) / (_SIMULATIONS + 1)
            p_value = p_value if as_bad else min(p_value, float(score[0]))
        return Goodness(p_value, self._labels, self._sizes, moments, every @ pooling, float(rarest))

    def _unfitted(self, modes: Optima) -> Floats:
        """The matrix that turns moments at the truth into what is left of them after a fit."""
        space, run, step = modes.target.space, modes.runs[0], 2e-4
        natural = space.natural(run.point + step * np.eye(space.size + 1, space.size))[0]
        high, low = self._events(space.model, self._probes).tails(
            self._drawn(modes, space.values(np.nan_to_num(natural)))
        )
        nodes, weights = legendre.leggauss(3)
        mean = sum(
            w / 2 * _legendre(low + (high - low) * (x + 1) / 2)
            for x, w in zip(nodes, weights, strict=True)
        )
        moments = np.add.reduceat(mean, self._probe_starts[:-1], axis=1)
        moments *= (np.sqrt(self._sizes) / np.diff(self._probe_starts))[:, None]
        slopes = np.nan_to_num(moments[:-1] - moments[-1]).reshape(space.size, -1) / step
        # The events may hold more about a parameter than these moments do, but never less.
        prior = space.tangents(run.point[None])[0] / space.widths[:, None]
        floor = slopes @ slopes.T + prior.T @ prior
        values, vectors = np.linalg.eigh(floor)
        whiten = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        ratios, axes = np.linalg.eigh(whiten.T @ run.curvature @ whiten)
        absorbed = slopes.T @ whiten @ axes / np.sqrt(np.maximum(ratios, 1.0))
        shares, vectors = np.linalg.eigh(absorbed @ absorbed.T)
        return (vectors * np.sqrt(np.clip(1 - shares, _FLOOR, 1))) @ vectors.T

    @cached_property
    def _null(self) -> tuple[Floats, Floats]:
        """The moments and the rarest event of uniform chances, many times over."""
        rng = np.random.default_rng([self._seed, 1])
        moments = rng.standard_normal((_SIMULATIONS, len(self._sizes), MOMENTS))
        for group, size in enumerate(self._sizes):
            if size < _NORMAL_FROM:
                moments[:, group] = _legendre(rng.random((_SIMULATIONS, size))).sum(1) / size**0.5
        return moments.reshape(_SIMULATIONS, -1), rng.beta(1, self._sizes.sum(), _SIMULATIONS)


def _legendre(chance: Floats) -> Floats:
    """Orthonormal polynomials of degree 1 to 4 on (0, 1), along a new last axis."""
    scale = np.sqrt(2 * np.arange(1, MOMENTS + 1) + 1)
    return legendre.legvander(2 * chance - 1, MOMENTS)[..., 1:] * scale


def _score(moments: Floats, rarest: Floats, covariance: Floats, pooling: Floats) -> Floats:
    """The least of the three statistics' tail probabilities, each over its share."""
    parts = [
        _quadratic_tail(moments, covariance),
        _quadratic_tail(moments @ pooling, pooling.T @ covariance @ pooling),
        np.minimum(rarest, 1.0),
    ]
    return (np.column_stack(parts) / _SHARES).min(axis=1)


def _quadratic_tail(vectors: Floats, covariance: Floats) -> Floats:
    """The chance of a longer normal vector, from a chi-squared law with two moments matched."""
    mean, variance = np.trace(covariance), (covariance**2).sum()
    return chdtrc(mean**2 / variance, (vectors**2).sum(axis=1) * mean / variance)
