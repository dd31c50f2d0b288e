"""Which effects each family needs: a stepwise search on the screened evidence."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fptbayes.inference.comparison.fits import Fits
from fptbayes.inference.comparison.goodness import ALPHA
from fptbayes.inference.comparison.ranking import Candidate
from fptbayes.inference.optimisation.optima import Impossible
from fptbayes.observation.effect import Trial
from fptbayes.observation.model import Model

_NEAR = 2.5  # in log evidence: a family this close to the best may overtake it with an effect
_GAIN = 2.0  # in log-likelihood, which one idle parameter gains in 5% of datasets
_MOST_GAIN = (
    22.0  # further, where the best model fails its check so badly that much is to be gained
)


class Search:
    """``models`` come simplest first, with the effects that were asked for.

    The simplest family, which is also the quickest, tries every effect in turn. The others borrow
    the effects that it and the leader have found, and search for themselves only while they
    contend. If the models were ``named`` by the user, all search, and one that cannot be fitted is
    an error; otherwise it is left out.
    """

    def __init__(self, pool: Fits, models: Sequence[Model], named: bool) -> None:
        self._pool, self._named, self._competing = pool, named, len(models) > 1
        self._found: dict[tuple[str, frozenset[str]], Candidate | None] = {}
        self._models = [model for model in models if self._try(model, (), named)]

    @property
    def candidates(self) -> list[Candidate]:
        """Every model that was screened."""
        return [found for found in self._found.values() if found]

    def best(self, model: Model | None = None) -> Candidate:
        """The best version of one of the models, or the best of all."""
        own = (c for c in self.candidates if model is None or c.fit.model.family is model.family)
        return max(own, key=lambda found: found.log_evidence)

    def extend(self, trials: Mapping[str, Trial]) -> None:
        """Add and drop these effects until no step that is worth trying is left."""
        count = 0
        while count < (count := len(self._found)) and self._models:
            simplest, *others = self._models
            while self._step(simplest, trials):
                pass
            for model in filter(self._may_borrow, others):
                lent, leader = self.best(simplest).fit, self.best().fit
                size = (
                    lent.space.size + len(model.family.parameters) - len(simplest.family.parameters)
                )
                # A much larger model will not beat one that fits already.
                if self._named or size <= leader.space.size + 1 or leader.p_value < ALPHA:
                    self._try(model, lent.model.effect_names)
                self._try(model, self.best().fit.model.effect_names)
            for model in sorted(others, key=lambda model: -self.best(model).log_evidence):
                first = self.best()
                behind = first.log_evidence - self.best(model).log_evidence
                if not self._named and first.fit.costly:
                    continue  # too slow for every family to search on its own
                # Mending a misfit gains about as much log-likelihood as -ln p.
                misfit = np.log(ALPHA / max(first.fit.p_value, 1e-300))
                near = behind < _NEAR + np.clip(2 * misfit, 0.0, _MOST_GAIN)
                if self._named or (near and self._stands_out(model)):
                    self._step(model, trials)

    def _stands_out(self, model: Model) -> bool:
        """Whether a family has ever fitted better than the simplest one under the same effects.

        If not, it is that one in disguise, and would only find the same effects again.
        """
        simplest = self._models[0].family.name
        pairs = (
            (found, self._found.get((simplest, effects)))
            for (name, effects), found in self._found.items()
            if name == model.family.name
        )
        return any(
            own and (not other or own.fit.height > other.fit.height + _GAIN) for own, other in pairs
        )

    def _may_borrow(self, model: Model) -> bool:
        """A costly effect is lent only to families that match the simplest one without it."""
        if self._named or not self.best().fit.costly:
            return True
        cheap = [found for found in self.candidates if not found.fit.costly]
        own, simplest = (
            max((c.log_evidence for c in cheap if c.fit.model.family is m.family), default=0.0)
            for m in (model, self._models[0])
        )
        return own > simplest - _NEAR / 2

    def drop(self, effects: Iterable[str]) -> None:
        """Leave out every model that has one of these effects."""
        unwanted = set(effects)
        self._found |= {key: None for key in self._found if key[1] & unwanted}

    def _step(self, model: Model, trials: Mapping[str, Trial]) -> bool:
        """Try the neighbours of a model's best version, and say whether one is better."""
        own, leader = self.best(model), self.best().fit
        has = set(own.fit.model.effect_names)
        # An effect is needed while nothing fits, or where it may let a simpler family win.
        needed = leader.p_value < ALPHA or own.fit.space.size < leader.space.size
        for name, trial in trials.items():
            if name in has or trial == "always" or needed:
                self._try(model, has ^ {name})
        return self.best(model) is not own

    def _try(self, model: Model, effects: Iterable[str], required: bool = False) -> bool:
        if not model.family.smooth:  # an edge in the law is a limit of detection already
            effects = set(effects) - {"detection"}
        if not (self._named or model.family.affords({*model.effect_names, *effects})):
            effects = set(effects) - {"spread"}
            if not model.family.affords({*model.effect_names, *effects}):
                return False
        key = model.family.name, frozenset([*model.effect_names, *effects])
        if key not in self._found:
            self._found[key] = None
            if not required and self.candidates and self._pool.sampling.clock.over():
                return False
            try:
                fit = self._pool.of(model.with_effects(key[1], self._pool.observations.data))
                if required or fit.credible:
                    found = self._found[key] = Candidate.screened(fit, self._competing)
                    found.required = key[1] == set(model.effect_names)
                    self._pool.announce(fit, found.log_evidence)
            except Impossible:
                if required:
                    raise
        return self._found[key] is not None
