"""Models side by side: their criteria, their posteriors and their weights."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.criteria import POINT_CRITERIA, badness, point_criteria, predictive_criteria
from fptbayes.inference.draws import Draws
from fptbayes.inference.posterior import LEAST_ESS, RHAT_LIMIT, Posterior
from fptbayes.inference.prior import Prior
from fptbayes.inference.problem import Problem
from fptbayes.inference.sampler import Effort, Sampler
from fptbayes.inference.twins import fold, twin_axis

Row = dict[str, Any]

AVERAGED_DRAWS = 4000

_ROUGH_ESS, _ROUGH_RHAT, _ROUGH_STEPS = 150, 1.05, 300  # enough for a line of the table
_HOPELESS = 30.0  # below the best log-likelihood; one round of sampling confirms it
_NEGLIGIBLE, _MAJOR = 0.01, 0.25  # weights of an order in the average
_MINOR_GOAL = 150, 1.03  # effective draws and R-hat, for the weights between


class Comparison:
    """Fits and samples each model of a problem when first asked, and only as far as needed."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort = problem, effort
        self._rows: dict[tuple[int, str], Row] = {}
        self._samplers: dict[tuple[int, str], Sampler] = {}

    def row(self, n: int, heterogeneity: str) -> Row:
        """The line of the table for one model, with the criteria that need no posterior."""
        if (n, heterogeneity) not in self._rows:
            self.effort.report(f"Fitting {model_name(n, heterogeneity)}")
            self._rows[n, heterogeneity] = self._point_row(n, heterogeneity)
        return self._rows[n, heterogeneity]

    def _point_row(self, n: int, heterogeneity: str) -> Row:
        fitted = self.problem.event_fit(n, heterogeneity)
        value, size = float(self.problem.events(fitted.best)[0]), fitted.target.space.size
        criteria = point_criteria(value, size, self.problem.ruptures)
        return {"n": n, "parameters": size, "log_likelihood": value, **criteria}

    def sampler(self, n: int, heterogeneity: str) -> Sampler:
        """The chains of one model."""
        if (n, heterogeneity) not in self._samplers:
            optima, name = self.problem.optima(n, heterogeneity), model_name(n, heterogeneity)
            rng = self.problem.rng("sample", n, heterogeneity)
            self._samplers[n, heterogeneity] = Sampler.around(optima, name, rng, self.effort)
        return self._samplers[n, heterogeneity]

    def posterior(self, n: int, heterogeneity: str) -> Posterior:
        """The posterior of one model, converged if the budget allows."""
        return self._run(n, heterogeneity, max(self.effort.ess, LEAST_ESS))

    def _run(self, n: int, heterogeneity: str, *goal: Any) -> Posterior:
        """Sample. If that finds a better mode than Newton did, the fit and its check follow it."""
        found = self.sampler(n, heterogeneity).run(*goal)
        best = found.walks.reshape(-1, found.space.size)[[found.log_density.argmax()]]
        if self.problem.adopt(n, heterogeneity, found.space.working(best)[0]):
            self.row(n, heterogeneity).update(self._point_row(n, heterogeneity))
        return found

    def rough_posterior(self, n: int, heterogeneity: str) -> Posterior:
        """A posterior good enough to compare the model with others."""
        best = max(
            row["log_likelihood"] for (_, h), row in self._rows.items() if h == heterogeneity
        )
        if self.row(n, heterogeneity)["log_likelihood"] < best - _HOPELESS:
            return self._run(n, heterogeneity, 1, np.inf)
        return self._run(n, heterogeneity, _ROUGH_ESS, _ROUGH_RHAT, _ROUGH_STEPS)

    def event_evidence(self, n: int) -> float:
        """The plain model's evidence under the per-event likelihood, to set beside the others'."""
        if self.problem.likelihood_name == "events":
            return self.rough_posterior(n, "none").log_evidence
        name, rng = f"n = {n} on the events", self.problem.rng("event evidence", n)
        sampler = Sampler.around(self.problem.event_modes(n), name, rng, self.effort)
        return sampler.run(_ROUGH_ESS, _ROUGH_RHAT, _ROUGH_STEPS).log_evidence

    def table(
        self, orders: Iterable[int], heterogeneity: str, criteria: Iterable[str]
    ) -> list[Row]:
        """A row for each order, with at least these criteria, and weights if with the evidence."""
        rows = [self.row(n, heterogeneity) for n in orders]
        wanted = set(criteria) - set(POINT_CRITERIA)
        for row in rows if wanted else ():
            posterior = self.rough_posterior(row["n"], heterogeneity)
            row["log_evidence"] = posterior.log_evidence
            row["log_evidence_error"] = posterior.log_evidence_error
            if wanted - {"evidence"} - set(row):
                self.effort.report(f"Scoring {model_name(row['n'], heterogeneity)}")
                row |= predictive_criteria(posterior, self.problem.events, "loo" in wanted)
        if wanted:
            weights = _weights({r["n"]: r["log_evidence"] for r in rows}, self.problem.prior)
            for row, weight in zip(rows, weights, strict=True):
                row["weight"] = float(weight)
        return rows

    def best(self, orders: Iterable[int], heterogeneity: str, criterion: str) -> Row:
        """The row that a criterion prefers; of equals, the lowest order."""
        rows = self.table(orders, heterogeneity, [criterion])
        return min(rows, key=lambda row: badness(row, criterion))

    def settle(
        self, orders: list[int], heterogeneity: str
    ) -> tuple[dict[int, Posterior], list[int]]:
        """Sample each order as far as its weight calls for: those that count, and any unsettled."""
        posteriors: dict[int, Posterior] = {}
        unsettled: list[int] = []
        while True:  # better sampling moves the weights, which may bring in another order
            rows = self.table(orders, heterogeneity, ["evidence"])
            fresh = [r for r in rows if r["weight"] > _NEGLIGIBLE and r["n"] not in posteriors]
            if not fresh:
                return posteriors, unsettled
            for row in fresh:
                least, rhat = (LEAST_ESS, RHAT_LIMIT) if row["weight"] > _MAJOR else _MINOR_GOAL
                ess = max(least, self.effort.ess * row["weight"])
                found = posteriors[row["n"]] = self._run(row["n"], heterogeneity, ess, rhat)
                if found.rhat.max() > rhat or found.ess.min() < least:
                    unsettled.append(row["n"])

    def average(self, posteriors: dict[int, Posterior]) -> tuple[Draws, Floats | None]:
        """Draws from the orders in proportion to their weights, and the axis that folded them."""
        widest = posteriors[max(posteriors)].space
        weights = _weights({n: p.log_evidence for n, p in posteriors.items()}, widest.prior)
        rng = self.problem.rng("average")
        parts = []
        for posterior, weight in zip(posteriors.values(), weights, strict=True):
            count, natural = round(weight * AVERAGED_DRAWS), posterior.natural
            rows = np.resize(rng.permutation(len(natural)), count)
            parts.append(widest.padded(natural[rows], posterior.space))
        twinned = [
            part
            for part, p in zip(parts, posteriors.values(), strict=True)
            if p.twin_axis is not None and len(part)
        ]
        axis = twin_axis(np.concatenate(twinned)[:, : widest.n]) if twinned else None
        parts = [
            part if p.twin_axis is None else fold(part, axis)
            for part, p in zip(parts, posteriors.values(), strict=True)
        ]
        return Draws(widest.parameters(rng.permutation(np.concatenate(parts)))), axis


def aligned(posterior: Posterior, axis: Floats | None) -> Posterior:
    """The posterior, showing the same twin as draws that were folded along ``axis``."""
    if axis is None or posterior.twin_axis is None:
        return posterior
    shared = min(len(axis), posterior.n)
    agrees = posterior.mean[:shared] @ axis[:shared] >= 0
    return posterior if agrees else replace(posterior, twin_axis=-posterior.twin_axis)


def model_name(n: int, heterogeneity: str) -> str:
    """A model in a few words."""
    extra = {"none": "", "both": " with spread and outliers"}.get(heterogeneity)
    return f"n = {n}{f' with {heterogeneity}' if extra is None else extra}"


def _weights(log_evidence: dict[int, float], prior: Prior) -> Floats:
    """The posterior probability of each order."""
    log_odds = np.nan_to_num(list(log_evidence.values()), nan=-1e300)
    log_odds += np.log(prior.order_ratio) * np.array(list(log_evidence))
    weights = np.exp(log_odds - log_odds.max())
    return weights / weights.sum()
