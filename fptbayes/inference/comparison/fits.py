"""One model fitted to some observations: each result when first asked for, and only once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.errors import InputError
from fptbayes.inference.comparison.criteria import point_criteria
from fptbayes.inference.comparison.goodness import Goodness
from fptbayes.inference.comparison.hints import hints
from fptbayes.inference.comparison.observations import Observations
from fptbayes.inference.likelihood.batched import BatchLikelihood
from fptbayes.inference.likelihood.events import PointwiseLikelihood
from fptbayes.inference.likelihood.space import Space
from fptbayes.inference.likelihood.target import Likelihood, Target
from fptbayes.inference.optimisation.optima import (
    TOLERANCE,
    Optima,
    descend,
    find_optima,
    point_fit,
    refine,
)
from fptbayes.inference.sampling.annealing import Reach
from fptbayes.inference.sampling.chains import LEAST_ESS, RHAT_LIMIT, Chains
from fptbayes.inference.sampling.sampler import Sampler, Sampling
from fptbayes.inference.streams import Streams
from fptbayes.observation.model import Model
from fptbayes.text import PROVISIONAL

Row = dict[str, Any]

#: Effective draws, R-hat and steps that give an evidence to about 0.1: enough for a table.
ROUGH = 150, 1.05, 300
NEGLIGIBLE = 0.01  # the weight below which a model is left out of an average

_MAJOR = 0.25  # the weight above which a model must converge as if it stood alone
_SLIGHT = 0.1  # the weight up to which a model is not worth a second, wider exploration
_SHORT, _SHORT_IF_COSTLY = 96, 20  # the most steps that are spent on a model of slight weight
_MINOR_GOAL = 150, 1.03  # effective draws and R-hat, for the weights between
_COSTLY_GOAL = 50, 1.1  # the same with batches
_FEWER_STARTS = {False: 3, True: 6}  # times, given hints, and by whether the model is costly
_LOOSE = 0.01  # the promised gain at which a search stops, in a model that is one of many
_QUOTED = 3  # unknowns, up to which a point fit may be quoted as a classical one
# Of the effective draws that are asked for; 400 place the end of an interval to 3% of its width.
_COSTLY_SHARE = 0.4
_SAME = 0.05  # in log-likelihood, between the weighted events and all of them
_BETTER = 0.5  # in log posterior: a smaller gain on the optimum changes no criterion


class Fits:
    """All the fits of some observations, so that each can start from simpler ones.

    ``screening`` says that many models are being tried, most of which will lose. Each then gets a
    shorter search, and is sampled only around its modes until it turns out to carry weight.
    ``leading`` is the best log evidence that a screen has found so far, to within 1.
    """

    def __init__(self, observations: Observations, streams: Streams, sampling: Sampling) -> None:
        self.observations, self.streams, self.sampling = observations, streams, sampling
        self.screening, self.leading = False, -np.inf
        self._fits: dict[str, Fit] = {}

    def of(self, model: Model, quick: Callable[[], Likelihood] | None = None) -> "Fit":
        """The fit of a model. ``quick`` makes a likelihood to sample in place of the exact one."""
        if model.name not in self._fits:
            self._fits[model.name] = Fit(model, self, quick)
        return self._fits[model.name]

    def holds(self, fit: "Fit") -> bool:
        """Whether this is the fit that ``of`` gives for its model."""
        return self._fits.get(fit.model.name) is fit

    @property
    def least_cost(self) -> float:
        """That of the best mode so far, among the fits to the exact likelihood."""
        known = (f for f in self._fits.values() if f.has_modes and f.likelihood is f.exact)
        return min((fit.modes.runs[0].cost for fit in known), default=np.inf)

    def announce(self, fit: "Fit", log_evidence: float) -> None:
        """Note a model that is clearly the best so far, and report its best mode as a stage."""
        if log_evidence > self.leading + 1:
            self.leading, best = log_evidence, fit.modes.best
            free = (p for p in fit.space.free.values() if not p.size)
            values = ", ".join(f"{p.name} {best[p.name][0]:.3g} {p.unit}".rstrip() for p in free)
            self.sampling.report(f"{PROVISIONAL}{fit.model.name}: {values}")

    def hints(self, target: Target, rng: np.random.Generator) -> Floats | None:
        """Starts for a search, in natural coordinates, from the fits so far."""
        known = [fit.modes for fit in self._fits.values() if fit.has_modes and fit.modes.runs]
        return hints(target, known, rng)


class Fit:
    """``starts`` and ``tolerance`` may be set before the search, in place of the usual ones.

    If ``brief`` is set, the chains stay near the modes and stop after a few steps.
    """

    def __init__(self, model: Model, pool: Fits, quick: Callable[[], Likelihood] | None) -> None:
        self.model, self.space, self.pool, self._quick = model, Space(model), pool, quick
        self.starts: int | None = None
        self.costly = model.costly
        self.brief, self._screening, self._leads = False, pool.screening, False
        self.tolerance = _LOOSE if pool.screening and self.space.size > _QUOTED else TOLERANCE
        if not self.space.size:
            raise InputError(
                f"Every parameter of {model.name} is fixed, so nothing is left to fit; free one, "
                "or give it a narrow prior instead."
            )

    def _rng(self, purpose: str) -> np.random.Generator:
        return self.pool.streams(purpose, self.model.name)

    @cached_property
    def exact(self) -> PointwiseLikelihood:
        """The likelihood on which models are compared."""
        return self.pool.observations.likelihood(self.model)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood that is sampled."""
        return self._quick() if self._quick else self.exact

    @property
    def has_modes(self) -> bool:
        """Whether the search for modes has been made."""
        return "modes" in vars(self)

    @cached_property
    def modes(self) -> Optima:
        """The posterior modes."""
        model, data = self.model, self.pool.observations.data
        if costly := [effect.name for effect in model.effects if effect.costly]:
            # The same model without them is searched widely, and lends its modes.
            with suppress(InputError):
                cheap = model.with_effects(set(model.effect_names) - set(costly), data)
                _ = self.pool.of(cheap).modes
        self.pool.sampling.report(f"Fitting {model.name}")
        target = Target(self.space, self.likelihood)
        if self.costly and self._screening:
            target = replace(target, rival=self.pool.least_cost)
        if not self.pool.holds(self):  # the records under its name are another fit's
            return self._search(target)
        record = self.pool.sampling.remembered(
            f"{model.name} modes",
            lambda: self._search(target).arrays(),
        )
        return Optima.from_arrays(target, record)

    def _search(self, target: Target) -> Optima:
        lent, data = self.pool.hints(target, self._rng("hints")), self.pool.observations.data
        starts = self.starts or self.model.family.searches(data, lent is not None)
        if lent is not None and (self.costly or self._screening):
            starts = -(-starts // _FEWER_STARTS[self.costly])
        if lent is not None and isinstance(self.exact, BatchLikelihood) and self.exact.pilot:
            starts = 0  # a run from afar takes seconds
        if self.pool.sampling.clock.over():
            starts, self.tolerance = min(starts, 1 if lent is not None else 2), _LOOSE
        return find_optima(target, self._rng("optima"), starts, lent, self.tolerance)

    @cached_property
    def exact_modes(self) -> Optima:
        """The posterior modes under the exact likelihood."""
        if self.likelihood is self.exact:
            return self.modes
        target = Target(self.space, self.exact)
        refined = refine(target, np.array([run.point for run in self.modes.runs[:2]]))
        return refined if refined.runs else find_optima(target, self._rng("events"))

    @cached_property
    def maximum(self) -> Optima:
        """The point fit under the exact likelihood."""
        return point_fit(self.exact_modes, self.tolerance)

    @cached_property
    def scores(self) -> Row:
        """The number of unknowns, the log-likelihood and the criteria that need no posterior."""
        size, best = self.space.size, self.maximum
        exact = best.target.likelihood
        assert isinstance(exact, PointwiseLikelihood)
        full = exact.in_full()
        value = float(full(best.best)[0])
        rivalled = replace(best.target, rival=self.pool.least_cost)
        same = rivalled.precision(self.exact_modes.runs[0].cost, _SAME)
        if full is not exact and not abs(value - exact(best.best)[0]) < same:
            # The maximum has moved, and one at an edge may not have survived.
            starts = np.array([best.runs[0].point, self.exact_modes.runs[0].point])
            target = replace(best.target, likelihood=full)
            start = starts[[np.argmin(target.cost(starts))]]
            for run in descend(target, start, 3):
                value = float(full(self.space.values(self.space.natural(run.point[None])[0]))[0])
        criteria = point_criteria(value, size, self.pool.observations.size)
        return {"parameters": size, "log_likelihood": value, **criteria}

    @cached_property
    def height(self) -> float:
        """The log-likelihood at the best mode, which is a little below its maximum."""
        return float(self.exact_modes.target.likelihood(self.exact_modes.best)[0])

    @cached_property
    def check(self) -> Goodness:
        """How well the best mode describes the observations."""
        return self.pool.observations.check(self.exact_modes)

    @cached_property
    def p_value(self) -> float:
        """That of the ``check``, or of a part of the data if that already refutes the model."""
        partial = self.pool.observations.refutation(self.exact_modes)
        return self.check.p_value if partial is None else partial

    @property
    def credible(self) -> bool:
        """Whether the best mode describes the data, and does not write them off."""
        return self.model.credible(self.modes.best)

    @cached_property
    def sampler(self) -> Sampler:
        """The chains."""
        rng, sampling = self._rng("sample"), self.pool.sampling
        doubled = self._leads and not self.brief  # batches take their time by the call
        return Sampler.around(self.modes.near, self.model.name, rng, sampling, self._reach, doubled)

    @property
    def near(self) -> PointwiseLikelihood:
        """The exact likelihood, in the form that is quickest across the posterior."""
        found = self.exact_modes.near.target.likelihood if self.costly else self.exact
        assert isinstance(found, PointwiseLikelihood)
        return found

    @property
    def _reach(self) -> Reach:
        return "optima" if self.brief else "nearby" if self._screening else "everywhere"

    @property
    def _ess(self) -> float:
        return self.pool.sampling.ess * (_COSTLY_SHARE if self.costly else 1.0)

    def in_passing(self) -> None:
        """Sample only around the modes, until ``in_earnest`` is called."""
        self._screening = True

    def in_earnest(self) -> None:
        """From now on, sample as if this model stood alone. A costly one keeps its chains."""
        self._leads = self.costly
        if self._reach == "nearby" and not (self.costly or self.pool.sampling.clock.over()):
            self._screening, self.tolerance = False, TOLERANCE
            vars(self).pop("sampler", None)

    def sample(self, *goal: Any) -> Chains:
        """Sample to a goal of ``Sampler.run``; by default until converged, if the budget allows."""
        if not goal:
            self.in_earnest()
        found = self.sampler.run(*goal or [max(self._ess, LEAST_ESS)])
        best = found.walks.reshape(-1, self.space.size)[[found.log_density.argmax()]]
        self.adopt(self.space.working(best)[0])
        return found

    def sample_shortly(self, *goal: Any) -> Chains:
        """Sample towards an effective size and R-hat, but only for a few steps."""
        return self.sample(*goal, _SHORT_IF_COSTLY if self.costly else _SHORT)

    def sample_for(self, weight: float) -> tuple[Chains, bool]:
        """Sample as far as a weight in an average calls for, and say whether that was reached."""
        if major := weight > (2 * _MAJOR if self.costly and self._screening else _MAJOR):
            self.in_earnest()
        minor = _COSTLY_GOAL if self.costly else _MINOR_GOAL
        least, rhat = (LEAST_ESS, RHAT_LIMIT) if major else minor
        goal = max(least, self._ess * weight), rhat

        def settled(found: Chains) -> bool:
            return bool(found.rhat.max() <= rhat and found.ess.min() >= least)

        if self._reach == "nearby" and not self.costly:
            found = self.sample(*goal, ROUGH[2]) if weight > _SLIGHT else self.sample_shortly(*goal)
            if settled(found) or weight <= _SLIGHT:
                return found, settled(found)
            self.in_earnest()
        return (found := self.sample(*goal)), settled(found)

    def adopt(self, z: Floats) -> bool:
        """Take a point into the modes if it beats them, and forget what they had led to."""
        known = self.modes
        if not known.target.cost(z[None])[0] < known.runs[0].cost - _BETTER:
            return False
        self.modes = refine(known.target, np.array([z, *(run.point for run in known.runs)]))
        for name in ("exact_modes", "maximum", "scores", "height", "check", "p_value"):
            vars(self).pop(name, None)
        return True

    @cached_property
    def _exact_sampler(self) -> Sampler:
        name, rng = f"{self.model.name} on the events", self._rng("event evidence")
        return Sampler.around(self.exact_modes, name, rng, self.pool.sampling)

    def exact_evidence(self) -> float:
        """The log evidence under the exact likelihood, to set beside that of other models."""
        if self.likelihood is self.exact:
            return self.sample(*ROUGH).log_evidence
        return self._exact_sampler.run(*ROUGH).log_evidence
