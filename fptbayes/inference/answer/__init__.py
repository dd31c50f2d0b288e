"""The answer of a fit: what the models that fit agree on, and how far it can be trusted."""

from functools import cached_property
from typing import Any

import numpy as np

from fptbayes.data.nonparametric import lifetime_against_force
from fptbayes.inference.answer import advice, rivalry
from fptbayes.inference.answer.forces import Forces
from fptbayes.inference.answer.quantities import QUANTITIES, UNKNOWN, Entry, Estimates
from fptbayes.inference.comparison.discrepancy import (
    Discrepancy,
    discrepancy_of,
    offsets_conditions,
    uneven,
)
from fptbayes.inference.comparison.observations import Events
from fptbayes.inference.inquiry import Inquiry
from fptbayes.inference.notices import Notices, few_events

# Chains worse than this have not found the posterior at all (Gelman and Rubin's own limit), where
# those that only miss the usual limits leave the ends of an interval a little unsure.
_LOST_RHAT, _LOST_ESS = 1.1, 100


class Answer:
    """Each part is computed when first asked for, so a calibration pays only for what it reads."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._data = inquiry, inquiry.pool.observations.data
        self._events = isinstance(inquiry.pool.observations, Events)
        self.best = inquiry.ranking[0]

    @cached_property
    def _doubted(self) -> bool:
        check, offset = self.best.check, offsets_conditions(self.best.fit.model, self._data)
        return not check.ok or self._ambiguous or (self._events and (offset or uneven(check)))

    @property
    def _ambiguous(self) -> bool:
        return self.best.fit.exact_modes.ambiguous

    @cached_property
    def discrepancy(self) -> Discrepancy | None:
        """That of a best model that fails its check on events, or leaves them ``uneven``."""
        if not (self._doubted and self._events):
            return None
        return discrepancy_of(self.best.checked or self.best.fit, self._data)

    @cached_property
    def _stuck(self) -> bool:
        chains = self.best.chains
        assert chains is not None
        found = chains.rhat.max() < _LOST_RHAT and chains.ess.min() > _LOST_ESS
        return not (self.best.settled or found)

    @cached_property
    def _misses(self) -> bool:
        near = self.discrepancy is not None and self.discrepancy.tolerable
        return not (self.best.check.ok or near)

    @property
    def _abandoned(self) -> bool:
        """Whether the best model was sampled only briefly, since it misses the data in any case."""
        return self.best.fit.brief and self._misses

    @property
    def verdict(self) -> str:
        """One of good, approximate and failed."""
        if self._stuck or self._misses:
            return "failed"
        return "good" if self.best.check.ok else "approximate"

    @cached_property
    def estimates(self) -> Estimates:
        """The average over models, which a failed fit should not use."""
        return Estimates(self._inquiry, self._doubted, self.discrepancy)

    @cached_property
    def lifetime(self) -> Entry:
        """The mean lifetime across the measured forces: the models', or else the data's own."""
        if self.verdict != "failed":
            return self.estimates.lifetime()
        series = lifetime_against_force(self._data)
        rows = [(one.force, one.lifetime, one.lower, one.upper) for one in series]
        columns = np.hstack([np.empty((4, 0)), *rows])
        columns = columns[:, np.argsort(columns[0], kind="stable")]
        names = ("force", "median", "lower", "upper")
        return dict(zip(names, columns, strict=True)) | {"status": "model_free"}

    @cached_property
    def quantities(self) -> dict[str, Entry]:
        """The ``median``, ``lower``, ``upper`` and ``status`` of each, by name."""
        if self.verdict != "failed":
            return self.estimates.quantities()
        found = {name: dict(UNKNOWN) for name in QUANTITIES}
        found["local_distance"]["force"] = Forces.of(self._data).centre
        return found

    @property
    def warnings(self) -> Notices:
        """Those about the answer, the gravest first. The landscape has its own."""
        failed, clock = self.verdict == "failed", self._inquiry.pool.sampling.clock
        found = advice.provisional(clock.seconds) if clock.spent else []
        sampled = [self.best] if failed else self.estimates.average.candidates
        found += [] if self._abandoned else advice.unsettled(sampled)
        found += [] if self.best.check.ok else advice.misfit(self.discrepancy, self._misses)
        if failed:
            return found
        found += advice.ambiguous_batches() * self._ambiguous
        found += advice.reversed_sign(self.lifetime, self.quantities["local_distance"], self._data)
        found += advice.breadth(self.best, self._data, self.estimates.forces.single)
        return found + few_events(self._inquiry.pool.observations.size) * self._events

    def summary(self) -> dict[str, Any]:
        """The key ``answer`` of summary.json."""
        failed, ranking = self.verdict == "failed", self._inquiry.ranking
        averaged = [] if failed else self.estimates.average.candidates
        rivals = [] if failed else rivalry.tied(self.estimates.average.fitting)
        total, apart = sum(found.weight for found in averaged), None
        if len(rivals) > 1:
            apart = rivalry.separation(rivals, self._data, self.estimates.forces)
        stuck = self._stuck and not self._abandoned
        step = advice.next_step(self._inquiry, self.discrepancy, stuck) if failed else None
        return {
            "model": self.best.fit.model.family.name,
            "effects": self.best.fit.model.effect_names,
            "verdict": self.verdict,
            "provisional": self._inquiry.pool.sampling.clock.spent,
            "p_value": self.best.check.p_value,
            "lifetime": self.lifetime,
            "median_molecule": None if failed else self.estimates.median_molecule(),
            "quantities": self.quantities,
            "averaged": {found.fit.model.key: found.weight / total for found in averaged},
            "tied": [found.fit.model.key for found in rivals] * (len(rivals) > 1),
            "separation": apart,
            "landscape_beaten": rivalry.beaten("landscape", ranking),
            "leaders_by_prior": {} if failed else rivalry.leaders_by_prior(ranking),
            "widened": self._doubted and not failed,
            "misfit": self.discrepancy and self.discrepancy.summary(),
            "next_step": step,
            "warnings": self.warnings,
        }
