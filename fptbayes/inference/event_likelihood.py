"""The exact likelihood of each event, as it was observed.

A rupture contributes its density, a censored event its survival, and a rupture seen in frames the
mean density across its frame. Each is divided by the chance of outliving the dead time.
"""

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.data.dataset import Dataset
from fptbayes.forward.curves import curves_at
from fptbayes.forward.medium import EQUILIBRIUM, Loads
from fptbayes.inference.parallel import map_batch
from fptbayes.inference.space import Space, stencil
from fptbayes.model.parameters import Parameters

_NARROW_FRAME = 0.005  # of the time; the density at its middle is then its mean to 1e-5
# ln of the least chance to outlive the dead time: far above the absolute error of a density.
_LEAST_SEEN, _LEAST_SEEN_WITH_SPREAD = -25.0, -14.0
_STEP = 2e-4  # of central differences, which are then good to about 1e-7


def loads_of(data: Dataset) -> Loads:
    """The condition of every event."""
    loads = Loads(*(getattr(data, name) for name in Loads._fields))
    return loads._replace(start=np.full(len(data), EQUILIBRIUM)) if data.equilibrium else loads


def outlier_range(data: Dataset) -> tuple[float, float]:
    """The times between which an outlier is log-uniform: a little more than the data span."""
    return float(data.times.min() / 1.05), float(data.times.max() * 1.05)


class EventLikelihood:
    """Events with ``weights``; ``span`` is the outlier range of the data that they stand for."""

    name = "events"

    def __init__(
        self, data: Dataset, weights: Floats | None = None, span: tuple[float, float] | None = None
    ) -> None:
        self.data = data
        self.weights = np.ones(len(data)) if weights is None else weights
        self.span = span or outlier_range(data)
        t, earliest = data.times, data.earliest
        self._censored = np.flatnonzero(data.censored)
        framed = self._framed = np.flatnonzero(~data.censored & (data.frame > _NARROW_FRAME * t))
        late = self._late = np.flatnonzero(earliest > 0)
        begin = np.maximum(t, earliest)
        begin[framed] = np.maximum(t - data.frame / 2, earliest)[framed]
        end = np.minimum(t + data.frame / 2, data.time_limit)[framed]
        self._log_width = np.log(end - begin[framed])
        points = np.concatenate([np.arange(len(data)), framed, late])
        times = np.concatenate([begin, end, earliest[late]])
        self._curves = curves_at(loads_of(data).take(points), times)
        self._ends = slice(len(data), len(data) + len(framed))

        low, high = np.maximum(self.span[0], earliest), self.span[1]
        self._stray_tails = np.tile(np.log(high / np.maximum(begin, low)), (2, 1))
        self._stray_tails[1, framed] = np.log(high / np.minimum(end, high))
        self._stray_tails[1, self._censored] = 0.0
        self._stray_tails /= np.log(high / low)
        stray = 1 / (t * np.log(high / low))
        stray[framed] = np.subtract(*self._stray_tails)[framed] / data.frame
        stray[self._censored] = self._stray_tails[0, self._censored]
        self._log_stray = np.log(np.maximum(stray, 1e-300))
        self._piece = 4 if data.loading_rate.any() else max(4, 48 // min(data.condition_count, 12))

    def __call__(self, parameters: Parameters) -> Floats:
        return map_batch(lambda part: self._terms(part) @ self.weights, parameters, self._piece)

    def pointwise(self, parameters: Parameters) -> Floats:
        """The log-likelihood of each event, unweighted, as (batch, events)."""
        return map_batch(self._terms, parameters, self._piece)

    @np.errstate(all="ignore")  # far out in the prior, NaN and -inf are answers
    def _terms(self, parameters: Parameters) -> Floats:
        log_f, log_s = self._curves(parameters)
        terms = log_f[:, : len(self.data)]
        if (framed := self._framed).size:
            drop = np.minimum(log_s[:, self._ends] - log_s[:, framed], 0.0)
            # On a plateau of the survival its difference is rounding, but the density is not.
            least = np.minimum(log_f[:, framed], log_f[:, self._ends]) + self._log_width
            inside = np.maximum(log_s[:, framed] + np.log(-np.expm1(drop)), least)
            terms[:, framed] = inside - np.log(self.data.frame)
        if self._censored.size:
            terms[:, self._censored] = log_s[:, self._censored]
        if self._late.size:
            seen = log_s[:, self._ends.stop :]
            # A model that hides nearly every event gets a ratio of two floors or of two errors.
            least_seen = _LEAST_SEEN if parameters.spread is None else _LEAST_SEEN_WITH_SPREAD
            terms[:, self._late] -= np.where(seen > least_seen, seen, np.nan)
        if parameters.outliers is not None:
            share = parameters.outliers[:, None]
            terms = np.logaddexp(terms + np.log1p(-share), self._log_stray + np.log(share))
        return terms

    @np.errstate(all="ignore")
    def tails(self, parameters: Parameters) -> Floats:
        """The chance of a later rupture, from the start and from the end of what each event is
        known to, as (2, batch, events). Under the model a point between the two is uniform.
        """
        log_s = self._curves(parameters)[1]
        tails = np.stack([log_s[:, : len(self.data)]] * 2)
        tails[1][:, self._framed] = log_s[:, self._ends]
        tails[1][:, self._censored] = -np.inf
        tails[:, :, self._late] -= log_s[:, self._ends.stop :]
        tails = np.exp(np.minimum(tails, 0.0))
        if parameters.outliers is not None:
            tails += parameters.outliers[:, None] * (self._stray_tails[:, None] - tails)
        return tails

    def scores(self, space: Space, z: Floats) -> Floats:
        """The gradient of each event's log-likelihood, as (batch, events, coordinates)."""
        natural = space.natural(stencil(z, _STEP))[0]
        valid = space.valid(natural)
        terms = np.full((len(natural), len(self.data)), np.nan)
        if valid.any():
            terms[valid] = self.pointwise(space.parameters(natural[valid]))
        sides = np.where(abs(terms) < 1e100, terms, np.nan).reshape(len(z), 2, space.size, -1)
        return np.nan_to_num(sides[:, 0] - sides[:, 1]).transpose(0, 2, 1) / (2 * _STEP)

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """The outer product of the scores stands for the curvature, as it does at the truth."""
        root = np.sqrt(self.weights)
        return np.tile(-root, (len(z), 1)), self.scores(space, z) * root[:, None]
