"""The likelihood of events in batches, each with its offsets integrated out."""

from collections import deque
from copy import copy
from functools import cached_property

import numpy as np

from fptbayes.arrays import Floats, Ints
from fptbayes.inference.likelihood.events import PointwiseLikelihood
from fptbayes.inference.likelihood.expansion import Expansion
from fptbayes.inference.likelihood.predicted import PredictedLikelihood
from fptbayes.inference.likelihood.space import Space
from fptbayes.model.parameter import Values
from fptbayes.observation.offsets import Integral, Modes
from fptbayes.parallel import map_batch

_PILOT_EVENTS, _PILOT_BATCHES, _LEAST_SAVING = 1200, 24, 3  # the first two are at least so many
_KEPT = 6  # expansions, of the points that were asked about last


class BatchLikelihood(PointwiseLikelihood):
    """Its terms are whole batches, so WAIC, LOO and the sandwich leave out one batch at a time.

    Each value takes some forty of the events' likelihood, so most callers want ``about``.
    The search for the offsets also sets out from a ``guide``, if it has one.
    """

    def __init__(self, integral: Integral) -> None:
        self.integral, self.weights = integral, np.ones(integral.count)
        self.guide: Floats | None = None
        self._recent: deque[Expansion] = deque(maxlen=_KEPT)

    @property
    def events(self) -> int:
        return len(self.integral.index)

    def guided(self, guide: Floats | None) -> "BatchLikelihood":
        """The same, told where the offsets were found at a point nearby."""
        other = copy(self)
        other.guide = guide
        return other

    def modes(self, values: Values) -> Modes:
        """Those of the offsets."""
        return self.integral(values, self.guide)

    @cached_property
    def pilot(self) -> "BatchLikelihood | None":
        """That of an even sample of the batches, if they are so many that this is much quicker."""
        sizes = np.bincount(self.integral.index)
        stride = min(sizes.sum() // _PILOT_EVENTS, len(sizes) // _PILOT_BATCHES)
        if stride < _LEAST_SAVING:
            return None
        return BatchLikelihood(
            self.integral.of(np.sort(np.argsort(sizes, kind="stable")[stride // 2 :: stride]))
        )

    def pointwise(self, values: Values) -> Floats:
        return self.modes(values).log_integral

    def with_offsets(self, values: Values, seeds: Ints | None = None) -> Values:
        return self.modes(values).beside(values, seeds)

    def about(self, space: Space, points: Floats) -> PredictedLikelihood:
        return PredictedLikelihood(self.integral, [self._expansion(space, z) for z in points])

    def _expansion(self, space: Space, z: Floats) -> Expansion:
        for known in self._recent:
            if known.space is space and known.guide is self.guide and np.array_equal(known.z, z):
                return known
        self._recent.append(Expansion(self.integral, space, z.copy(), self.guide))
        return self._recent[-1]

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        each = (self.about(space, point).linearise(space, point) for point in z[:, None])
        residuals, jacobians = map(np.concatenate, zip(*each, strict=True))
        return residuals, jacobians


class EventsGivenOffsets(PointwiseLikelihood):
    """The events themselves, for values that come from ``with_offsets``."""

    def __init__(self, integral: Integral) -> None:
        self._integral, self.weights = integral, integral.weights

    def pointwise(self, values: Values) -> Floats:
        piece = self._integral.piece
        return map_batch(self._integral.terms, values, piece, piece)
