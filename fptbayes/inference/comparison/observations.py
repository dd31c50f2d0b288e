"""What was measured, in the form in which any model is fitted to it and checked against it."""

from functools import cached_property
from typing import Protocol

from fptbayes.arrays import Floats, thinned_rows
from fptbayes.data.binning import condense
from fptbayes.data.compression import compress
from fptbayes.data.dataset import Dataset
from fptbayes.data.transforms import transform_obstacle
from fptbayes.errors import InputError
from fptbayes.families.kinetics import KineticFamily
from fptbayes.inference.comparison.goodness import HOPELESS, FitCheck, Goodness
from fptbayes.inference.likelihood.batched import BatchLikelihood
from fptbayes.inference.likelihood.events import EventLikelihood, PointwiseLikelihood
from fptbayes.inference.optimisation.optima import Optima
from fptbayes.inference.streams import Streams
from fptbayes.observation.batches import BatchedRecords
from fptbayes.observation.model import Model
from fptbayes.observation.window import time_range

_IN_FULL = 20_000  # events up to which a rate law's reported likelihood is summed over all
_SAMPLED, _SAMPLED_FROM = 1000, 4000  # events that may refute a model, and conditions
_BINNED_FROM = 200_000  # events in all, from which binning them costs less than it saves


class Observations(Protocol):
    """``data`` are events that show families where to search, and ``size`` is BIC's sample size."""

    data: Dataset
    size: float

    def likelihood(self, model: Model) -> PointwiseLikelihood:
        """The exact likelihood, on which all models are compared."""
        ...

    def check(self, modes: Optima) -> Goodness:
        """How well the best of some modes describes what was measured."""
        ...

    def refutation(self, modes: Optima) -> float | None:
        """A p-value from a small part of the data, if that is already beyond all hope."""
        ...


class Events:
    """The Observations of one Dataset."""

    def __init__(self, data: Dataset, streams: Streams) -> None:
        if not isinstance(data, Dataset):
            raise InputError("Give a Dataset, from fb.read, fb.simulate or fb.Dataset(times).")
        self.data, self.size, self._streams = data, data.ruptures, streams
        if not self.size:
            raise InputError("Every event is censored; a fit needs some ruptures.")

    @cached_property
    def _span(self) -> tuple[float, float]:
        return time_range(self.data)

    @cached_property
    def _condensed(self) -> tuple[Dataset, Floats | None]:
        """The events, or weighted times in their place where that is as good and much quicker."""
        if len(self.data) > _BINNED_FROM and not (
            transform_obstacle(self.data) or self.data.batch_names
        ):
            return condense(self.data)
        return self.data, None

    @cached_property
    def compressed(self) -> tuple[Dataset, Floats]:
        """A few weighted events that stand for all."""
        return compress(*self._condensed)

    def likelihood(self, model: Model) -> PointwiseLikelihood:
        """See ``Observations``."""
        if "batches" in model.effect_names:
            records = model.records(self.data.take([0]))
            assert isinstance(records, BatchedRecords)
            return BatchLikelihood(records.integral)
        # Outliers let the edge of a density fall among the events, where none stands for another.
        if not model.family.smooth and "outliers" in model.effect_names:
            return EventLikelihood(model, *self._condensed, self._span)
        quick = len(self.data) <= _IN_FULL and isinstance(model.family, KineticFamily)
        return EventLikelihood(model, *self.compressed, self._span, self.data if quick else None)

    @cached_property
    def _check(self) -> FitCheck:
        return FitCheck(*self._condensed, self._span, self._streams("check"))

    def check(self, modes: Optima) -> Goodness:
        """See ``Observations``."""
        return self._check(modes)

    @cached_property
    def _partial_check(self) -> FitCheck:
        some = self.data.take(thinned_rows(len(self.data), _SAMPLED))
        return FitCheck(some, None, self._span, self._streams("partial check"))

    def refutation(self, modes: Optima) -> float | None:
        """See ``Observations``. It saves time only where there are very many conditions."""
        if self.data.condition_count < _SAMPLED_FROM:
            return None
        p_value = self._partial_check(modes).p_value
        return p_value if p_value <= HOPELESS else None
