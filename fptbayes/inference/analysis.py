"""The whole analysis: fit, check, extend if need be, choose n, sample, and weigh the prior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fptbayes.data.dataset import Dataset
from fptbayes.errors import InputError, check_choice
from fptbayes.inference import support
from fptbayes.inference.annealing import resampled
from fptbayes.inference.baselines import Baseline, fit_baselines
from fptbayes.inference.comparison import Comparison, Row, aligned
from fptbayes.inference.criteria import CRITERIA, POINT_CRITERIA, badness
from fptbayes.inference.draws import Draws
from fptbayes.inference.entry import orders_up_to, prepare
from fptbayes.inference.goodness import Goodness
from fptbayes.inference.parallel import using_threads
from fptbayes.inference.posterior import Posterior
from fptbayes.inference.problem import Problem
from fptbayes.inference.space import HETEROGENEITY
from fptbayes.model.condition import Condition

_MOST_OUTLIERS = 0.25
_BASELINE_EVENTS = 20_000  # beyond this, the baselines see the weighted events too


@dataclass
class Analysis:
    """``posterior`` is at the chosen order. ``draws`` are averaged over the orders in ``weights``.

    ``tried`` has a row for each kind of heterogeneity that was fitted, and ``plain_check`` is the
    failed check that led to trying them.
    """

    comparison: Comparison
    criterion: str
    asked_heterogeneity: str
    table: list[Row]
    posterior: Posterior
    draws: Draws
    weights: dict[int, float]
    averaged: dict[int, Posterior]
    folded: bool
    unsettled: list[int]
    check: Goodness
    plain_check: Goodness | None
    tried: list[Row]
    support: dict[str, Any] = field(default_factory=dict)
    baselines: dict[str, Baseline] = field(default_factory=dict)

    @property
    def data(self) -> Dataset:
        """The events."""
        return self.comparison.problem.data

    @property
    def start(self) -> Condition:
        """Where the zero-force lifetime starts from: as the events did, or the earliest of them."""
        return Condition(start=self.data.start.min(), equilibrium=self.data.equilibrium)


def analyse(
    data: Dataset,
    seed: int | None = None,
    *,
    n: int | None = None,
    n_max: int | None = None,
    criterion: str = "bic",
    heterogeneity: str = "auto",
    thorough: bool = True,
    threads: int | None = None,
    **options: Any,
) -> Analysis:
    """Everything that ``fit`` computes.

    Replicated studies turn ``thorough`` off, which leaves the landscape and the check as they are
    and skips the other criteria, the baselines and the measures of support.
    """
    check_choice("criterion", criterion, CRITERIA)
    check_choice("heterogeneity", heterogeneity, ("auto", *HETEROGENEITY))
    if n is not None and n_max is not None:
        raise InputError("Give either n, to fix the order, or n_max, to choose it; not both.")
    with using_threads(threads):
        comparison = prepare(data, seed, options)
        problem = comparison.problem
        orders = orders_up_to(data, n_max) if n is None else [problem.space(n).n]
        kind, plain_check, tried = _choose_heterogeneity(
            comparison, orders, criterion, heterogeneity
        )
        posteriors, unsettled = comparison.settle(orders, kind)
        chosen = comparison.best(orders, kind, criterion)["n"]
        posterior = comparison.posterior(chosen, kind)
        if chosen in posteriors:
            posteriors[chosen] = posterior
        table = comparison.table(orders, kind, CRITERIA if thorough else ["evidence"])
        draws, axis = comparison.average(posteriors)
        total = sum(row["weight"] for row in table if row["n"] in posteriors)
        analysis = Analysis(
            comparison=comparison,
            criterion=criterion,
            asked_heterogeneity=heterogeneity,
            table=table,
            posterior=aligned(posterior, axis),
            draws=draws,
            weights={row["n"]: row["weight"] / total for row in table if row["n"] in posteriors},
            averaged={order: aligned(found, axis) for order, found in posteriors.items()},
            folded=axis is not None or posterior.twin_axis is not None,
            unsettled=unsettled,
            check=problem.check(chosen, kind),
            plain_check=plain_check,
            tried=tried,
        )
        if thorough:
            comparison.effort.report("Weighing the prior")
            analysis.support = _support(analysis)
            events = problem.events
            few = len(data) <= _BASELINE_EVENTS
            analysis.baselines = fit_baselines(*((data,) if few else (events.data, events.weights)))
    return analysis


def _choose_heterogeneity(
    comparison: Comparison, orders: list[int], criterion: str, wanted: str
) -> tuple[str, Goodness | None, list[Row]]:
    """The plain model if it passes its check, else whichever kind the criterion prefers."""
    problem = comparison.problem
    if wanted != "auto":
        return wanted, None, []
    # Sampling a model that is about to be rejected would be wasted, so a point criterion stands in.
    screen = criterion if criterion in POINT_CRITERIA else "aic"
    plain = comparison.best(orders, "none", screen)
    comparison.effort.report("Checking the fit")
    check = problem.check(plain["n"], "none")
    if check.ok or problem.assumptions.likelihood == "transforms":
        return "none", None, []
    # The kind that leads at the lowest order picks the order at which all three are compared.
    comparison.effort.report("Trying a spread and outliers")
    kinds = [k for k in HETEROGENEITY if k != "none" and _few_outliers(problem, orders[0], k)]
    leader = min(kinds, key=lambda kind: comparison.row(orders[0], kind)[screen])
    common = comparison.best(orders, leader, screen)["n"]
    tried = []
    for kind in HETEROGENEITY:
        row = dict(comparison.best([plain["n"] if kind == "none" else common], kind, criterion))
        if criterion == "evidence" and kind == "none":
            row["log_evidence"] = comparison.event_evidence(row["n"])
        row.pop("weight", None)
        tried.append(
            {"heterogeneity": kind, **row, "p_value": problem.check(row["n"], kind).p_value}
        )
    fit = [row for row in tried if _few_outliers(problem, row["n"], row["heterogeneity"])]
    return min(fit, key=lambda row: badness(row, criterion))["heterogeneity"], check, tried


def _few_outliers(problem: Problem, n: int, heterogeneity: str) -> bool:
    """A model that writes off much of the data can pass any check without describing them."""
    share = problem.optima(n, heterogeneity).best.outliers
    return share is None or share[0] <= _MOST_OUTLIERS


def _support(analysis: Analysis) -> dict[str, Any]:
    """Measured at the median order of the average, or at the chosen one if that is higher."""
    comparison, problem = analysis.comparison, analysis.comparison.problem
    posteriors = analysis.averaged
    orders, weights = zip(*analysis.weights.items(), strict=True)
    log_weights = np.log(np.maximum(weights, 1e-300))
    spaces = [posteriors[orders[k]].space for k in resampled(log_weights, 20, 0.5)]
    typical = max(posteriors[spaces[10].n], analysis.posterior, key=lambda posterior: posterior.n)
    likelihood = problem.likelihood(typical.space.heterogeneity)
    return {
        "directions": support.constrained_directions(typical, likelihood),
        **support.learned_along_x(analysis.draws, spaces, problem.rng("prior band")),
        "sensitivity": support.prior_sensitivity(comparison, typical, analysis.start),
        "modes": support.separate_modes(typical, problem.rng("modes")),
    }
