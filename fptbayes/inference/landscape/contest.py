"""The landscape among its rivals: which effects it gets, and how far it is worth sampling."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fptbayes.data.dataset import Dataset
from fptbayes.inference.choices import Choices
from fptbayes.inference.comparison.fits import Fit
from fptbayes.inference.comparison.last_resort import CLEAR, early, last_resort, stand_ins
from fptbayes.inference.comparison.ranking import Candidate, best_by_family
from fptbayes.inference.comparison.search import Search
from fptbayes.inference.landscape.analysis import Analysis, analyse, point_choice
from fptbayes.inference.landscape.fits import Landscapes
from fptbayes.inference.landscape.orders import orders_up_to
from fptbayes.inference.landscape.posterior import family_of
from fptbayes.observation.effect import Trial
from fptbayes.observation.model import HETEROGENEITY

_LIMITS = ("bell", "dhs-cusp")  # of the landscape behind a high barrier: straight and curved
_LOST = 6.0  # in log evidence, of which a weight of 1% is 4.6
_SHORTFALL = 2.0  # in log evidence: how far a screen typically misses the ridge of L and D
_ROUGHLY = 0.2  # in log-likelihood, to which a maximum is needed to see that it has lost
_MANY = 2000  # events, for each of which a lost landscape's maximum may be so rough
_PROBED = (1, 3, 5)  # orders, each tried only if the last one gained on its predecessor
_FEW_TETHERS = 8  # each costs the solver as much as a loading rate does


def contest(
    plain: Landscapes,
    choices: Choices,
    given: tuple[str, ...],
    trials: Mapping[str, Trial],
    search: Search,
    thorough: bool,
) -> Analysis:
    """The landscape chooses its own spread and outliers. It takes any other effect from the best
    rival, or if it has none from Bell's law, since trying each at every order would take long.
    """
    pool, rivalled = plain.pool, bool(search.candidates)
    borrowed = {name: trial for name, trial in trials.items() if name not in HETEROGENEITY["both"]}
    if not rivalled and borrowed:
        search = stand_ins(pool, _LIMITS, given)
        search.extend(early(trials))
    options: dict[str, Any] = {
        "n": choices.n,
        "n_max": choices.n_max,
        "criterion": choices.criterion,
    }
    options["heterogeneity"] = "auto" if choices.automatic else choices.kind

    def landscapes() -> Landscapes:
        lent = search.best().fit.model.effect_names if search.candidates else ()
        effects = {*given, *(name for name in lent if name in borrowed)}
        # Batches cost the landscape a hundredfold, which is repaid only where its shape matters.
        asked = "batches" in given and choices.model is not None
        if "batches" in effects and not (asked or _curved(search)):
            effects.discard("batches")
        return plain.under(effects - set(HETEROGENEITY["both"]))

    default = rivalled and choices.model is None
    free = choices.n is None and choices.n_max is None
    slow = default and _slow(plain.data, search) and not _curved(search)
    if free and (slow or (default and pool.sampling.clock.over())):
        last_resort(pool, search, trials)
        return _lowest_order(plain, choices, search, thorough)
    if default and _hopeless(plain, choices, search):
        last_resort(pool, search, trials)
        return analyse(plain, thorough=thorough, brief=True, **options)
    fit = point_choice(landscapes(), **options)
    if borrowed and (not fit.credible or (default and _needless(fit, plain, search, options))):
        borrowed.clear()
        fit = point_choice(landscapes(), **options)
    if not fit.check.ok and rivalled:
        last_resort(pool, search, trials)
        fit = point_choice(landscapes(), **options)
    lost = default and _at_most(fit, search) < search.best().log_evidence - _LOST
    return analyse(landscapes(), thorough=thorough, brief=lost, **options)


def _needless(fit: Fit, plain: Landscapes, search: Search, options: dict[str, Any]) -> bool:
    """Whether the rivals needed an effect only to mimic a landscape that beats them without it."""
    if set(fit.model.effect_names) <= set(HETEROGENEITY["both"]):
        return False
    with_it = Candidate.screened(fit).log_evidence
    if with_it < search.best().log_evidence - CLEAR:
        return False
    bare = point_choice(plain, **options)
    if bare.likelihood is not bare.exact:
        return bare.check.ok and fit.scores["bic"] > bare.scores["bic"]
    without = Candidate.screened(bare).log_evidence
    return bare.check.ok and without > max(search.best().log_evidence + CLEAR, with_it - CLEAR)


def _hopeless(plain: Landscapes, choices: Choices, search: Search) -> bool:
    """Whether the landscape loses both as it is and with the effects that its limits need."""
    needed = search.best().log_evidence - _LOST
    lent = {*_best_limit(search).fit.model.effect_names} - {"batches"}
    if not lent or plain.assumptions.likelihood == "transforms":
        return False
    n, n_max = choices.n, choices.n_max
    bare = point_choice(plain, n=n, n_max=n_max, criterion="aic", heterogeneity="none")
    if _at_most(bare, search) > needed:
        return False
    orders, height = [n] if n else orders_up_to(plain.data, n_max), -np.inf
    for order in sorted({min(max(k, orders[0]), orders[-1]) for k in _PROBED}):
        fit = Fit(plain.model(order, lent), plain.pool, None)  # too rough to be kept
        fit.starts, fit.tolerance = 1, _ROUGHLY
        if fit.credible and _at_most(fit, search) > needed:
            return False
        if fit.height < height + CLEAR:
            break
        height = fit.height
    return True


def _at_most(fit: Fit, search: Search) -> float:
    """A generous guess at a landscape's log evidence.

    Its screen can fall far short, so it is also given the evidence of a limit under the same
    effects, plus all that it gains on that in likelihood.
    """
    effects = fit.model.effect_names
    guesses = [
        found.log_evidence + fit.height - found.fit.height
        for found in search.candidates
        if found.fit.model.family.name in _LIMITS and found.fit.model.effect_names == effects
    ]
    if fit.likelihood is not fit.exact:
        return min(guesses, default=np.inf)
    screen = Candidate.screened(fit).log_evidence
    return max(screen + _SHORTFALL, min(guesses, default=screen + 4 * _SHORTFALL))


def _curved(search: Search) -> bool:
    """Whether one barrier that moves with the force is the best explanation, or near it."""
    best = best_by_family(search.candidates)
    straight, curved = (best[k].log_evidence if k in best else -np.inf for k in _LIMITS)
    return curved > max(straight + CLEAR, search.best().log_evidence - CLEAR)


def _slow(data: Dataset, search: Search) -> bool:
    """Whether every member takes milliseconds: ramps under an effect, or with many tethers."""
    tethers = len(np.unique(data.contour_length)) > _FEW_TETHERS
    return bool(data.loading_rate.any() and (tethers or _best_limit(search).fit.model.effects))


def _best_limit(search: Search) -> Candidate:
    limits = (c for c in search.candidates if c.fit.model.family.name in _LIMITS)
    return max(limits, key=lambda found: found.log_evidence, default=search.best())


def _lowest_order(plain: Landscapes, choices: Choices, search: Search, thorough: bool) -> Analysis:
    """A brief run at n = 1, with the spread and outliers of the landscape's best limit.

    It has neither on ramps that must be stepped in time, where they would take minutes.
    """
    stepped = plain.data.ramped.any() and not family_of(plain.fit(1).space).screened
    kind = "none" if stepped else _best_limit(search).fit.model.heterogeneity
    fit = plain.fit(1, HETEROGENEITY[kind])
    fit.starts, fit.tolerance = 2, max(fit.tolerance, _ROUGHLY * len(plain.data) / _MANY)
    found = analyse(
        plain, n=1, criterion=choices.criterion, heterogeneity=kind, thorough=thorough, brief=True
    )
    odds = plain.assumptions.prior.order_ratio ** np.array(orders_up_to(plain.data, None))
    return replace(found, prior_share=float(odds[0] / odds.sum()))
