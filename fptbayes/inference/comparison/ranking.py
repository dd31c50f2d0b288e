"""Rival models ranked by their evidence: screened cheaply, and sampled only if they contend."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fptbayes.arrays import Floats, log_sum_exp
from fptbayes.inference.comparison.discrepancy import discrepancy_of
from fptbayes.inference.comparison.fits import NEGLIGIBLE, ROUGH, Fit
from fptbayes.inference.comparison.goodness import Goodness
from fptbayes.inference.likelihood.batched import EventsGivenOffsets
from fptbayes.inference.likelihood.predicted import PredictedLikelihood
from fptbayes.inference.likelihood.space import Space
from fptbayes.inference.sampling.annealing import effective_size, laplace_mixture, resampled
from fptbayes.inference.sampling.chains import Chains
from fptbayes.model.parameter import Values, count_of
from fptbayes.observation.model import Model

#: The factors on the widths of each family's priors under which the ranking is repeated.
WIDENINGS = {"narrower": 0.5, "wider": 2.0}

_SCREEN_DRAWS = 400  # give the evidence to 0.1 where normal laws at the modes fit the posterior
_FEWER, _FEWEST = 2, 16  # times, for a costly model; and the draws below which it never goes
_SLOW_EVENTS = 1000  # weighted events, from which a value of any likelihood takes a millisecond
# In log evidence. A weight of 1% is 4.6 behind, and a screen falls short by up to 3 where the
# posterior is far from normal, which shows in its standard error.
_CONTENDING, _CLOSE = 8.0, 4.6
# Few events leave dozens of models in reach, which are much alike. So many are sampled, the best of
# each family first, and any other only above this weight.
_MOST_SAMPLED, _HEAVY = 8, 0.1
_CLOSE_IF_COSTLY, _MOST_IF_COSTLY = 3.0, 4  # with batches, where each model takes seconds
_FIRST_SHARE, _LOST = 8, 40.0  # an eighth of a screen is enough for a model that far behind
_NOTICED = 2.0  # in log-likelihood, which is two standard errors
_PROBED_FIRST, _PROBED = 64, 192  # draws that measure the distinct share, of a screen and of chains
_DRAWS = 4000  # kept of each sampled model, as many as of the landscape


@dataclass(eq=False)
class Candidate:
    """A model in the ranking. ``draws`` are in random order, and None if it was only screened.

    ``shifts`` gives the change in its log evidence under each of the ``WIDENINGS``. If the draws
    are an average of several fits, the one that is ``checked`` speaks for them.

    Much of a large family's posterior may be a simpler family in disguise, such as a population
    that is never seen. Where families compete, the evidence therefore counts only the ``distinct``
    share, in which the data would notice the loss of any part. That is a non-local prior (Johnson
    and Rossell 2010), left unnormalised.
    """

    fit: Fit
    log_evidence: float
    error: float
    shifts: dict[str, float]
    draws: Values | None = None
    chains: Chains | None = None
    settled: bool = True
    checked: Fit | None = None
    distinct: float | None = None
    required: bool = False
    weight: float = field(default=0.0, init=False)

    @property
    def check(self) -> Goodness:
        """How well it describes the observations."""
        return (self.checked or self.fit).check

    @classmethod
    def screened(cls, fit: Fit, competing: bool = False) -> "Candidate":
        """With the evidence from importance sampling about the modes."""
        near, wanted = laplace_mixture(fit.modes), _SCREEN_DRAWS // (_FEWER if fit.costly else 1)
        z = near.draw(fit.pool.streams("screen", fit.model.name), _affordable(fit, wanted))
        z = np.vstack([near.means[:1], z])  # the mode itself, in case no draw is possible
        log_weights = np.empty(0)
        for part in np.split(z, [max(len(z) // _FIRST_SHARE, _FEWEST // 2)]):
            tilt = fit.modes.near.target.log_density(part) - near.log_density(part)
            log_weights = np.append(log_weights, tilt)
            log_evidence = float(log_sum_exp(log_weights) - np.log(len(log_weights)))
            if log_evidence < fit.pool.leading - _LOST:
                break
        z = z[: len(log_weights)]
        error = np.sqrt(max(1 / max(effective_size(log_weights), 1.0) - 1 / len(z), 0.0))
        kept = np.isfinite(log_weights)
        shifts = prior_shifts(fit.space, fit.space.natural(z[kept])[0], log_weights[kept])
        found = cls(fit, log_evidence, float(error), shifts, distinct=1.0 if competing else None)
        if kept.any():
            found._discount(fit.space.natural(z[resampled(log_weights, _PROBED_FIRST, 0.5)])[0])
        return found

    @property
    def dismissed(self) -> bool:
        """Whether sampling showed that an effect nobody asked for writes off the data."""
        if self.required or self.draws is None:
            return False
        typical = {name: np.median(x, axis=0, keepdims=True) for name, x in self.draws.items()}
        return not self.fit.model.credible(typical)

    def _discount(self, natural: Floats) -> None:
        if self.distinct is not None:
            self.distinct = distinct_share(self.fit, natural)
            self.log_evidence += float(np.log(self.distinct))

    def update(self, chains: Chains, settled: bool = True) -> None:
        """Take the evidence and the draws of some chains."""
        self.log_evidence, self.error = chains.log_evidence, chains.log_evidence_error
        rng, natural = self.fit.pool.streams("draws", self.fit.model.name), chains.natural
        self.draws = chains.space.values(rng.permutation(natural)[:_DRAWS])
        self.shifts = prior_shifts(chains.space, natural, np.zeros(len(natural)))
        self.chains, self.settled = chains, settled
        self._discount(chains.thinned(_PROBED))


@np.errstate(all="ignore")
def distinct_share(fit: Fit, natural: Floats) -> float:
    """The share of some draws in which every part of the family shows, or half of one draw."""
    values, events = fit.space.values(natural), fit.exact
    if not fit.model.family.reductions(values):
        return 1.0
    if isinstance(near := fit.near, PredictedLikelihood):
        few = natural[:: math.ceil(len(natural) / _affordable(fit, len(natural)))]
        values, events = near.with_offsets(fit.space.values(few)), EventsGivenOffsets(near.integral)
    terms, idle = events.pointwise(values), np.zeros(count_of(values), dtype=bool)
    for reduced in fit.model.family.reductions(values):
        change = events.pointwise(reduced) - terms
        idle |= change**2 @ events.weights / 2 < _NOTICED  # the divergence between the two laws
    return max(float((~idle).sum()), 0.5) / len(idle)


def _affordable(fit: Fit, draws: int) -> int:
    """So many draws, or fewer for many events in batches, whose posterior is nearly normal."""
    if not fit.costly:
        return draws
    share = min(1.0, _SLOW_EVENTS / fit.exact.events)
    return max(round(draws * share), _FEWEST)


def prior_shifts(space: Space, natural: Floats, log_weights: Floats) -> dict[str, float]:
    """The change in log evidence under other priors, by reweighting weighted draws."""
    if not len(natural):
        return dict.fromkeys(WIDENINGS, 0.0)
    log_weights = log_weights - log_sum_exp(log_weights) - space.log_prior(natural)
    return {
        name: float(log_sum_exp(log_weights + Space(space.model, factor).log_prior(natural)))
        for name, factor in WIDENINGS.items()
    }


def weights_of(log_evidence: Sequence[float]) -> Floats:
    """The posterior probability of models that were equally likely beforehand."""
    logs = np.nan_to_num(log_evidence, nan=-1e300, neginf=-1e300)
    return np.exp(logs - log_sum_exp(logs))


def best_by_family(candidates: Iterable[Candidate]) -> dict[str, Candidate]:
    """The version of each family that has the most evidence, by the family's name."""
    ordered = sorted(candidates, key=lambda found: -found.log_evidence)
    return {found.fit.model.family.name: found for found in ordered[::-1]}


def rank(
    rivals: list[Candidate], known: Sequence[Candidate] = (), named: Sequence[Model] = ()
) -> list[Candidate]:
    """Screened rivals and those ``known`` already, best first.

    The best version of each model that the user ``named`` is sampled to convergence.
    """
    if not named and _in_vain(rivals, known):
        for found in rivals:
            found.fit.brief = True
    _sample_contenders(rivals, known)
    for model in named:
        own = [found for found in rivals if found.fit.model.family is model.family]
        best = max(own, key=lambda found: found.log_evidence)
        best.update(chains := best.fit.sample(), chains.converged)
    return _weighed([*known, *rivals])


def _in_vain(rivals: list[Candidate], known: Sequence[Candidate]) -> bool:
    """Whether every contender is slow, and misses the data by so much that the fit will fail."""
    best = max(found.log_evidence for found in (*known, *rivals))
    contenders = [c for c in (*known, *rivals) if c.log_evidence > best - _CONTENDING]
    if not all(c.fit.costly or len(c.fit.exact.weights) > _SLOW_EVENTS for c in contenders):
        return False
    fits = (found.checked or found.fit for found in contenders)
    return not any(
        fit.check.ok or discrepancy_of(fit, fit.pool.observations.data).tolerable for fit in fits
    )


def _sample_contenders(rivals: list[Candidate], known: Sequence[Candidate]) -> None:
    """Roughly if a model is within reach of the best, then as far as its weight calls for."""
    firsts = best_by_family(rivals).values()
    for candidate in sorted(rivals, key=lambda found: (found not in firsts, -found.log_evidence)):
        best = max(found.log_evidence for found in (*known, *rivals))
        reach, most = min(_CONTENDING, _CLOSE + 15 * candidate.error), _MOST_SAMPLED
        if candidate.fit.costly:
            reach, most = _CLOSE_IF_COSTLY, _MOST_IF_COSTLY
        if (candidate.distinct or 1.0) < 1 / _PROBED_FIRST:  # its evidence is then an upper bound
            reach = _CLOSE / 2
        near = candidate.log_evidence > best - reach
        room = sum(found.chains is not None for found in rivals) < most
        if near and room and not candidate.fit.pool.sampling.clock.over():
            if candidate.log_evidence == best:
                candidate.fit.in_earnest()
            candidate.update(candidate.fit.sample_shortly(*ROUGH[:2]))
            rivals[:] = [found for found in rivals if not found.dismissed]
    done: list[Candidate] = []
    while True:  # better sampling moves the weights, which may bring in another model
        leader = _weighed([*known, *rivals])[0]
        fresh = [
            found
            for found in rivals
            if found not in done
            and (found is leader or found.weight > (NEGLIGIBLE if found.chains else _HEAVY))
        ]
        if not fresh:
            return
        done += fresh
        for found in fresh:
            if found is leader:
                found.fit.in_earnest()
            found.update(*found.fit.sample_for(found.weight))
        rivals[:] = [found for found in rivals if not found.dismissed]


def _weighed(candidates: list[Candidate]) -> list[Candidate]:
    weights = weights_of([found.log_evidence for found in candidates])
    for found, weight in zip(candidates, weights, strict=True):
        found.weight = float(weight)
    return sorted(candidates, key=lambda found: -np.nan_to_num(found.log_evidence, nan=-np.inf))
