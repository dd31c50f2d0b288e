"""The events of one condition as the curves that the paper's objectives compare."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from fptbayes.arrays import Floats, split_by
from fptbayes.data.dataset import Dataset
from fptbayes.data.transforms import transform_obstacle
from fptbayes.errors import InputError
from fptbayes.inference.reconstruction.quadrature import (
    ORDER,
    POINTS,
    Rule,
    time_rule,
    transform_rule,
)
from fptbayes.inference.reconstruction.weights import Weight
from fptbayes.model.condition import Condition
from fptbayes.model.units import Scales

LEAST_SAMPLE = 10

_BIN = 0.02  # in ln t; the transform of the binned events is then within about 1e-8 of theirs
_TO_LAGRANGE = np.linalg.inv(legendre.legvander(POINTS, ORDER - 1))


@dataclass(frozen=True)
class Sample:
    """Reduced ``times`` with ``shares`` that sum to 1, standing for so many ``events``."""

    condition: Condition
    events: int
    times: Floats
    shares: Floats

    @classmethod
    def of(cls, condition: Condition, times: Floats) -> "Sample":
        """Two times for each narrow bin of ln t, which keep its mean and its variance.

        The bins are relative, so early events keep the resolution that large s needs.
        """
        bins = (np.log(times / times.min()) / _BIN).astype(np.intp)
        counts = np.bincount(bins)
        mean = np.bincount(bins, times) / np.maximum(counts, 1)
        sd = np.sqrt(np.bincount(bins, (times - mean[bins]) ** 2) / np.maximum(counts, 1))
        pairs = np.column_stack([mean - sd, mean + sd])[counts > 0].ravel()
        return cls(condition, len(times), pairs, np.repeat(counts[counts > 0], 2) / len(times) / 2)

    def log_transform(self, s: Floats) -> Floats:
        """ln W."""
        return np.log(np.exp(-s[:, None] * self.times) @ self.shares + 1e-300)

    def rule(self, domain: str, weight: Weight) -> Rule:
        """The quadrature for these events."""
        if domain == "laplace":
            return transform_rule(self.log_transform, self.condition.start, weight)
        mean = float(self.times @ self.shares)
        return time_rule(self._outline, mean, self.condition.start, weight)

    def features(self, domain: str, rule: Rule) -> Floats:
        """(times, nodes), whose mean over the events estimates the curve at the nodes.

        In time that is the density's projection on the polynomials of each panel. Unlike a
        histogram or a kernel estimate it does not blur the law, so it does not bias the fit.
        """
        if domain == "laplace":
            return np.exp(-self.times[:, None] * rule.nodes)
        u, edges = np.log(self.times), rule.edges
        rows = np.flatnonzero((u >= edges[0]) & (u < edges[-1]))
        panel = np.searchsorted(edges, u[rows], side="right") - 1
        position = 2 * (u[rows] - edges[panel]) / np.diff(edges)[panel] - 1
        features = np.zeros((len(u), len(edges) - 1, ORDER))
        features[rows, panel] = legendre.legvander(position, ORDER - 1) @ _TO_LAGRANGE
        return features.reshape(len(u), -1) / rule.widths

    def _outline(self, t: Floats) -> Floats:
        """A smoothed density, good only for placing nodes."""
        u = np.log(self.times)
        width = np.clip(np.sqrt((u - u @ self.shares) ** 2 @ self.shares) / 3, _BIN, 0.4)
        return np.exp(-(((np.log(t)[:, None] - u) / width) ** 2) / 2) @ self.shares / t


def samples_of(data: Dataset, scales: Scales | None) -> list[Sample]:
    """The events of each condition, in reduced units."""
    if obstacle := transform_obstacle(data):
        raise InputError(
            f"The paper's objectives cannot be used because {obstacle}; leave out weight and "
            "objective, to fit the events by their likelihood."
        )
    samples = []
    for condition, rows in zip(data.conditions, split_by(data.condition_index), strict=True):
        if len(rows) < LEAST_SAMPLE:
            raise InputError(
                f"A condition has fewer than {LEAST_SAMPLE} events, too few for a curve; leave "
                "out weight and objective, to fit the events by their likelihood."
            )
        reduced, unit = scales.reduce(condition) if scales else (condition, 1.0)
        samples.append(Sample.of(reduced, data.times[rows] / unit))
    return samples
