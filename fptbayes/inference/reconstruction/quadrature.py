"""Rules for ∫ f(v) g(v) dv over s or t: Gauss panels in ln v, bisected until they are accurate.

A fit needs the same nodes at every iteration, so the rule is adapted beforehand to probes that vary
as the integrand will. ``refined`` gives the finer rule with which the result is then checked.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from fptbayes.arrays import Floats
from fptbayes.errors import InputError
from fptbayes.inference.reconstruction.weights import Weight

ORDER = 8
POINTS, _WEIGHTS = legendre.leggauss(ORDER)

_TOLERANCE = 1e-9  # of the whole integral, for each panel
_NEGLIGIBLE = 1e-14, 1e-20  # shares dropped at the two ends; large s holds the finest detail
_LINEAR = 1e-6  # s * mean time, below which 1 - w is proportional to s
_MAX_PANELS = 400


@dataclass(frozen=True)
class Rule:
    """Panels between ``edges`` in ln v. With ``tail``, f is taken as v² below the first edge."""

    edges: Floats
    weight: Weight
    tail: bool

    @cached_property
    def nodes(self) -> Floats:
        """Ascending values of v."""
        return _gauss(self.edges[:-1], self.edges[1:])[0].ravel()

    @property
    def widths(self) -> Floats:
        """The dv of each node."""
        return _gauss(self.edges[:-1], self.edges[1:])[1].ravel()

    @cached_property
    def weights(self) -> Floats:
        """g(v) dv for each node."""
        weights = self.widths * self.weight(self.nodes)
        if self.tail:
            weights[0] += self._below()
        return weights

    def refined(self) -> "Rule":
        """Every panel halved, and one more beyond each end."""
        edges = self.edges
        more = [(edges[:-1] + edges[1:]) / 2, [edges[0] - 1, edges[-1] + 0.5]]
        return replace(self, edges=np.sort(np.concatenate([edges, *more])))

    def _below(self) -> float:
        """∫ g (v / first node)² up to the first edge. It ends in a geometric series, which is
        exact for a power of s however slowly that converges.
        """
        edges = self.edges[0] - np.arange(21.0)
        v, dv = _gauss(edges[1:], edges[:-1])
        parts = (self.weight(v) * dv * (v / self.nodes[0]) ** 2).sum(axis=1)
        ratio = parts[-1] / parts[-2] if parts[-2] else 0.0
        if ratio > 1 - 1e-9:
            raise InputError("The objective diverges: the weight must grow more slowly than s^-3.")
        return float(parts.sum() + parts[-1] * ratio / (1 - ratio))


def transform_rule(log_transform: Weight, start: float, weight: Weight) -> Rule:
    """The rule in s for data with this ln W, from this start."""

    def probes(s: Floats) -> Floats:
        # The second is free diffusion, for a model that reaches further in s than the data do.
        logs = np.array([log_transform(s), (start - 1) * s / (1 + np.sqrt(1 + s))])
        return (logs * np.exp(logs)) ** 2

    highest = max(reach(log_transform, 50.0), (50 / (1 - start)) ** 2)
    lowest = _LINEAR / mean_of(log_transform)
    return Rule(_adapt(probes, weight, lowest, highest, 2.0), weight, tail=True)


def time_rule(density: Weight, mean: float, start: float, weight: Weight) -> Rule:
    """The rule in t for a law with about this density and mean, from this start."""
    lowest, highest = 1e-4 * min((1 - start) ** 2, mean), 60 * max(mean, 1.0)
    while density(np.array([highest]))[0] * highest > 1e-14:
        highest *= 8  # a start outside a deep well leaves a tail far beyond the mean
    edges = _adapt(lambda t: density(t)[None] ** 2, weight, lowest, highest, 1.0)
    return Rule(edges, weight, tail=False)


def reach(log_transform: Weight, depth: float) -> float:
    """An s at which -ln W has just passed ``depth``, to a factor of two."""
    octaves = 2.0 ** np.arange(8)
    s = 4.0
    while 1e-280 < s < 1e30:
        passed = -log_transform(s * octaves) >= depth
        if passed[-1] and not passed[0]:
            return float(s * octaves[passed.argmax()])
        s *= 1 / 64 if passed[0] else 64
    raise InputError("The transform must fall from 1 at s = 0 towards 0; check the data's units.")


def mean_of(log_transform: Weight) -> float:
    """About the mean time, from the slope of ln W at small s."""
    s = reach(log_transform, 1e-3)
    return float(-log_transform(np.array([s]))[0] / s)


def _gauss(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """v and dv as (panels, ORDER)."""
    half = (right - left)[:, None] / 2
    v = np.exp(left[:, None] + half * (POINTS + 1))
    return v, v * half * _WEIGHTS


def _adapt(
    probes: Callable[[Floats], Floats], weight: Weight, lowest: float, highest: float, width: float
) -> Floats:
    def integrals(edges: Floats) -> Floats:
        v, dv = _gauss(edges[:-1], edges[1:])
        return (probes(v.ravel()).reshape(-1, *v.shape) * weight(v) * dv).sum(axis=2)

    low, high = np.log([lowest, highest])
    edges = np.linspace(low, high, 2 + int((high - low) / width))
    while len(edges) < _MAX_PANELS:
        middles = (edges[:-1] + edges[1:]) / 2
        halves = integrals(np.sort(np.concatenate([edges, middles])))
        parts = halves[:, ::2] + halves[:, 1::2]
        total = parts.sum(axis=1, keepdims=True) + 1e-300
        rough = (abs(parts - integrals(edges)) > _TOLERANCE * total).any(axis=0)
        rough &= np.diff(edges) > 1e-9
        if not rough.any():
            return _trimmed(edges, (parts / total).max(axis=0))
        edges = np.sort(np.concatenate([edges, middles[rough]]))
    raise InputError("The weight is too rough to integrate; give a smoother function.")


def _trimmed(edges: Floats, shares: Floats) -> Floats:
    if not shares.max() > 1e-6:
        raise InputError("The weight is zero wherever the data say anything; widen it.")
    if shares[-1] > 1e-6:
        raise InputError("The objective diverges: the weight grows faster than the data fall.")
    first = np.argmax(np.cumsum(shares) > _NEGLIGIBLE[0])
    spare = np.argmax(np.cumsum(shares[::-1]) > _NEGLIGIBLE[1])
    return edges[first : len(edges) - spare]
