"""The landscape's analysis: fit, check, extend, choose n, sample, and weigh the prior."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fptbayes.data.dataset import Dataset
from fptbayes.errors import InputError, check_choice
from fptbayes.families.landscape.draws import Draws
from fptbayes.inference.comparison.criteria import CRITERIA, POINT_CRITERIA, deviance
from fptbayes.inference.comparison.fits import Fit, Row
from fptbayes.inference.comparison.goodness import Goodness
from fptbayes.inference.landscape import support
from fptbayes.inference.landscape.fits import Landscapes, effects_of
from fptbayes.inference.landscape.orders import Orders, aligned, orders_up_to
from fptbayes.inference.landscape.posterior import Posterior, family_of
from fptbayes.inference.landscape.shape import feature_probabilities
from fptbayes.inference.landscape.smooth import Smooth
from fptbayes.inference.sampling.annealing import resampled
from fptbayes.model.condition import Condition
from fptbayes.model.parameter import Values
from fptbayes.observation.model import HETEROGENEITY


def start_of(data: Dataset) -> Condition:
    """Where a lifetime starts from: as the events did, or as the earliest of them."""
    return Condition(start=data.start.min(), equilibrium=data.equilibrium, direction=data.direction)


@dataclass
class Analysis:
    """``posterior`` is at the chosen order; ``averaged`` has one for each order in ``weights``.

    ``values`` are the draws behind the band: those of ``smooth``, or else the orders' average.
    It ``fell_back`` on that if the smoothness prior was wanted but could not be sampled.
    ``tried`` has a row for each kind of heterogeneity that was fitted, and ``plain_check`` is the
    failed check that led to trying them. A ``brief`` run only shows roughly where the
    posterior lies. ``prior_share`` is that of the orders that were fitted, if some were skipped.
    """

    orders: Orders
    criterion: str
    table: list[Row]
    posterior: Posterior
    values: Values
    weights: dict[int, float]
    averaged: dict[int, Posterior]
    folded: bool
    unsettled: list[int]
    plain_check: Goodness | None
    tried: list[Row]
    brief: bool = False
    prior_share: float = 1.0
    smooth: Smooth | None = None
    fell_back: bool = False
    support: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def draws(self) -> Draws:
        """The draws behind the band, as landscapes."""
        return Draws(family_of(self.averaged[max(self.averaged)].space).batch(self.values))

    @property
    def parts(self) -> list[tuple[Fit, Posterior, float]]:
        """Each model behind the band, with its posterior and its weight."""
        if self.smooth:
            return [(self.smooth.fit, self.smooth.posterior, 1.0)]
        return [(self.orders.fits[n], p, self.weights[n]) for n, p in sorted(self.averaged.items())]

    @property
    def data(self) -> Dataset:
        """The events."""
        return self.orders.landscapes.data

    @property
    def fit(self) -> Fit:
        """The fit at the chosen order."""
        return self.orders.fits[self.posterior.n]

    @property
    def checked(self) -> Fit:
        """The order with the median p-value: the band passes if half of its weight does."""
        fits = self.orders.fits
        ranked = sorted(self.weights, key=lambda n: -fits[n].check.p_value)
        return fits[ranked[np.searchsorted(np.cumsum([self.weights[n] for n in ranked]), 0.5)]]


def analyse(
    landscapes: Landscapes,
    *,
    n: int | None = None,
    n_max: int | None = None,
    criterion: str = "bic",
    heterogeneity: str = "auto",
    thorough: bool = True,
    brief: bool = False,
) -> Analysis:
    """Everything that ``fit`` computes of the landscape.

    Replicated studies turn ``thorough`` off, which leaves the landscape and the check as they are
    and skips the other criteria and the measures of support.
    """
    orders, plain_check, tried = _orders(landscapes, n, n_max, criterion, heterogeneity)
    for fit in orders.fits.values() if brief else ():
        fit.brief = True
    smooth = None
    if smoothable := n is None and not brief and landscapes.assumptions.prior.smooth:
        smooth = _smooth(orders, criterion)
    posteriors, unsettled = (orders.sketch(), []) if smooth else orders.settle()
    chosen = orders.best(criterion)["n"]
    posterior = Posterior.of(orders.fits[chosen].sample())
    if chosen in posteriors:
        posteriors[chosen] = posterior
    table = orders.table(CRITERIA if thorough else ["evidence"])
    values, axis = (
        (smooth.values, smooth.posterior.twin_axis) if smooth else orders.average(posteriors)
    )
    total = sum(row["weight"] for row in table if row["n"] in posteriors)
    analysis = Analysis(
        orders=orders,
        criterion=criterion,
        table=table,
        posterior=aligned(posterior, axis),
        values=values,
        weights={row["n"]: row["weight"] / total for row in table if row["n"] in posteriors},
        averaged={order: aligned(found, axis) for order, found in posteriors.items()},
        folded=axis is not None or (posterior.axis is not None and not smooth),
        unsettled=unsettled,
        plain_check=plain_check,
        tried=tried,
        brief=brief,
        smooth=smooth,
        fell_back=smoothable and not smooth,
    )
    if thorough:
        landscapes.pool.sampling.report("Weighing the prior")
        analysis.support = _support(analysis)
    return analysis


def _smooth(orders: Orders, criterion: str) -> Smooth | None:
    """The band under the smoothness prior, if its chains converge."""
    first = next(iter(orders.fits.values()))
    # Batches cost the landscape a hundredfold, and are too few to teach the band's surrogate.
    if "batches" in first.model.effect_names or first.pool.sampling.clock.over():
        return None
    if criterion in POINT_CRITERIA:
        orders.hurry(chosen=orders.best(criterion)["n"])
    smooth = Smooth(first, orders.average(orders.sketch())[0])
    return smooth if smooth.posterior.converged else None


def point_choice(
    landscapes: Landscapes, *, n: int | None, n_max: int | None, criterion: str, heterogeneity: str
) -> Fit:
    """The landscape that the point fits prefer, with no sampling."""
    screen = criterion if criterion in POINT_CRITERIA else "aic"
    orders = _orders(landscapes, n, n_max, screen, heterogeneity)[0]
    return orders.fits[orders.best(screen)["n"]]


def _orders(
    landscapes: Landscapes, n: int | None, n_max: int | None, criterion: str, heterogeneity: str
) -> tuple[Orders, Goodness | None, list[Row]]:
    check_choice("criterion", criterion, CRITERIA)
    if n is not None and n_max is not None:
        raise InputError("Give either n, to fix the order, or n_max, to choose it; not both.")
    wanted = orders_up_to(landscapes.data, n_max) if n is None else [n]
    plain_check, tried = None, list[Row]()
    if heterogeneity == "auto":
        heterogeneity, plain_check, tried = _choose_heterogeneity(landscapes, wanted, criterion)
    return Orders(landscapes, wanted, effects_of(heterogeneity)), plain_check, tried


def _choose_heterogeneity(
    landscapes: Landscapes, orders: list[int], criterion: str
) -> tuple[str, Goodness | None, list[Row]]:
    """The plain model if it passes its check, else whichever kind the criterion prefers."""
    # Sampling a model that is about to be rejected would be wasted, so a point criterion stands in.
    screen = criterion if criterion in POINT_CRITERIA else "aic"
    report, lowest = landscapes.pool.sampling.report, orders[0]
    plain = Orders(landscapes, orders).best(screen)["n"]
    report("Checking the fit")
    check = landscapes.fit(plain).check
    if check.ok or landscapes.assumptions.likelihood == "transforms":
        return "none", None, []
    # The effects that lead at the lowest order pick the order at which all are compared.
    report("Trying a spread and outliers")
    extended = [landscapes.fit(lowest, effects) for effects in HETEROGENEITY.values() if effects]
    leader = min(extended, key=lambda fit: (not fit.credible, fit.scores[screen]))
    common = Orders(landscapes, orders, leader.model.effect_names).best(screen)["n"]
    tried, credible = [], []
    for kind, effects in HETEROGENEITY.items():
        one = Orders(landscapes, [common if effects else plain], effects)
        row, (fit,) = one.best(criterion), one.fits.values()
        if criterion == "evidence":
            row["log_evidence"] = fit.exact_evidence()
        row.pop("weight", None)
        tried.append({"heterogeneity": kind, **row, "p_value": fit.check.p_value})
        credible += tried[-1:] * fit.credible
    return (
        min(credible or tried[:1], key=lambda row: deviance(row, criterion))["heterogeneity"],
        check,
        tried,
    )


def _support(analysis: Analysis) -> dict[str, Any]:
    """Of an average, measured at its median order, or at the chosen one if that is higher."""
    if analysis.smooth:
        return support.of_smooth(analysis.smooth, start_of(analysis.data))
    posteriors, streams = analysis.averaged, analysis.fit.pool.streams
    orders, weights = zip(*analysis.weights.items(), strict=True)
    log_weights = np.log(np.maximum(weights, 1e-300))
    mixed = [posteriors[orders[k]] for k in resampled(log_weights, 20, 0.5)]
    typical = max(mixed[10], analysis.posterior, key=lambda posterior: posterior.n)
    fit, spaces = analysis.orders.fits[typical.n], [posterior.space for posterior in mixed]
    prior = support.prior_draws(spaces, streams("prior band"))
    return {
        "directions": support.constrained_directions(typical, fit.likelihood),
        **support.learned_along_x(analysis.draws, prior),
        "prior_features": feature_probabilities(prior),
        "sensitivity": support.prior_sensitivity(
            fit.sampler, typical, start_of(analysis.data), analysis.brief
        ),
        "modes": support.separate_modes(typical, streams("modes")),
    }
