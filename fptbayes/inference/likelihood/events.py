"""The exact likelihood of each event, as it was observed."""

from abc import ABC, abstractmethod

import numpy as np

from fptbayes.arrays import Floats, Ints
from fptbayes.data.dataset import Dataset
from fptbayes.inference.likelihood.space import Space, stencil
from fptbayes.model.parameter import Values
from fptbayes.observation.model import Model
from fptbayes.parallel import map_batch

STEP = 2e-4  # of central differences, which are then good to about 1e-7
_UNLIKELY = 40.0  # below the median term; times across ten decades differ by 23 in any case
_FORWARD_STEP = 1e-7  # as good in half the points, but only for a law that is smooth to rounding


class PointwiseLikelihood(ABC):
    """A sum of independent terms, each counted ``weights`` times."""

    name = "events"
    weights: Floats
    #: Whether it is computed by fixed formulas, with no adaptive mesh or iteration.
    closed_form = False

    @abstractmethod
    def pointwise(self, values: Values) -> Floats:
        """The log-likelihood of each term, unweighted, as (batch, terms)."""

    def __call__(self, values: Values) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.pointwise(values) @ self.weights

    @property
    def events(self) -> int:
        """The number of weighted events that a value is computed from."""
        return len(self.weights)

    def in_full(self) -> "PointwiseLikelihood":
        """The likelihood with no event standing for another, where that is affordable."""
        return self

    def about(self, space: Space, points: Floats) -> "PointwiseLikelihood":
        """One that may be much quicker, and is as good near these working coordinates."""
        return self

    def with_offsets(self, values: Values, seeds: Ints | None = None) -> Values:
        """The values beside the offsets of any batches: their modes, or a draw for each seed."""
        return values

    def scores(self, space: Space, z: Floats) -> Floats:
        """The gradient of each term, as (batch, terms, coordinates)."""
        return self._differences(space, z)[0]

    def _differences(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """The scores, and the terms themselves to within a step."""
        moves = _FORWARD_STEP * np.eye(space.size + 1, space.size)
        points = (z[:, None] + moves).reshape(-1, space.size)
        natural = space.natural(points if self.closed_form else stencil(z, STEP))[0]
        valid = space.valid(natural)
        terms: Floats = np.full((len(natural), len(self.weights)), np.nan)
        if valid.any():
            terms[valid] = self.pointwise(space.values(natural[valid]))
        terms = np.where(abs(terms) < 1e100, terms, np.nan).reshape(len(z), -1, terms.shape[1])
        rise = terms[:, : space.size] - terms[:, space.size :]
        rise[np.isnan(rise)] = 0.0
        step = _FORWARD_STEP if self.closed_form else 2 * STEP
        return rise.transpose(0, 2, 1) / step, terms[:, -1]

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """The outer product of the scores stands for the curvature, as it does at the truth
        (Berndt, Hall, Hall and Hausman 1974).
        """
        root = np.sqrt(self.weights)
        return np.tile(-root, (len(z), 1)), self.scores(space, z) * root[:, None]


class EventLikelihood(PointwiseLikelihood):
    """Events with ``weights``; ``span`` is the range of times of the data that they stand for.

    ``whole`` are those data, if ``in_full`` is to use them.
    """

    def __init__(
        self,
        model: Model,
        data: Dataset,
        weights: Floats | None = None,
        span: tuple[float, float] | None = None,
        whole: Dataset | None = None,
    ) -> None:
        self._model, self._whole = model, whole
        self.data, self._records = data, model.records(data, span)
        self.weights = np.array(data.weights) if weights is None else weights
        self.closed_form = model.family.closed_form
        self._piece = model.family.least_piece(data)

    def in_full(self) -> PointwiseLikelihood:
        return self if self._whole is None else EventLikelihood(self._model, self._whole)

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """An event that outlives a cumulative hazard H has a score of order H, and a curvature of
        order H and not H². Unless that is allowed for, one stray event stops a search.
        """
        scores, terms = self._differences(space, z)
        terms = np.nan_to_num(terms)
        hazard = np.maximum(np.median(terms, axis=1, keepdims=True) - terms - _UNLIKELY, 1.0)
        root = np.sqrt(self.weights * hazard)
        return -root, scores * (root / hazard)[..., None]

    def pointwise(self, values: Values) -> Floats:
        return map_batch(self._terms, values, self._piece)

    @np.errstate(all="ignore")  # far out in the prior, NaN and -inf are answers
    def _terms(self, values: Values) -> Floats:
        return self._records.terms(values)

    @np.errstate(all="ignore")
    def tails(self, values: Values) -> Floats:
        """See ``Records.tails``."""
        return self._records.tails(values)
