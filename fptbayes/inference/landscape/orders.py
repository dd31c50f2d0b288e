"""Landscapes of several orders side by side: their criteria, their weights and their average."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fptbayes.arrays import Floats, log_sum_exp
from fptbayes.data.dataset import Dataset
from fptbayes.errors import check_count
from fptbayes.families.base import fold
from fptbayes.families.landscape.family import MAX_N
from fptbayes.families.landscape.twins import twin_axis
from fptbayes.inference.comparison.criteria import POINT_CRITERIA, deviance, predictive_criteria
from fptbayes.inference.comparison.fits import NEGLIGIBLE, ROUGH, Row
from fptbayes.inference.landscape.fits import Landscapes
from fptbayes.inference.landscape.posterior import Posterior
from fptbayes.inference.sampling.chains import Chains
from fptbayes.model.parameter import Values

AVERAGED_DRAWS = 4000  # their Monte Carlo error is then below that of the chains

_HOPELESS = 30.0  # below the best log-likelihood; one round of sampling confirms it


def orders_up_to(data: Dataset, n_max: int | None) -> list[int]:
    """The orders to compare. Lifetimes at several forces say less than several starts do."""
    default = 8 if data.reduced else 5
    return list(range(1, 1 + (default if n_max is None else check_count("n_max", n_max, 1, MAX_N))))


class Orders:
    """The ``fits`` of some orders under the same effects, each taken only as far as is needed."""

    def __init__(
        self, landscapes: Landscapes, orders: Iterable[int], effects: Iterable[str] = ()
    ) -> None:
        self.landscapes, self._hurried = landscapes, False
        self.fits = {n: landscapes.fit(n, tuple(effects)) for n in orders}
        self._predictive: dict[int, Row] = {}

    def hurry(self, chosen: int) -> None:
        """For when only the table rests on the chains: each order gets one round, and those well
        beyond the ``chosen`` one are explored only around their modes.
        """
        self._hurried = True
        self.fits[chosen].in_earnest()
        for fit in (fit for n, fit in self.fits.items() if n > chosen + 1):
            fit.in_passing()

    def _rough(self, n: int) -> Chains:
        """A posterior good enough to compare the order with the others."""
        heights = {order: fit.scores["log_likelihood"] for order, fit in self.fits.items()}
        hopeless = heights[n] < max(heights.values()) - _HOPELESS
        return self.fits[n].sample(*((1, np.inf) if hopeless or self._hurried else ROUGH))

    def table(self, criteria: Iterable[str]) -> list[Row]:
        """A row for each order, with at least these criteria, and weights if with the evidence."""
        wanted, sampled = set(criteria) - set(POINT_CRITERIA), dict[int, Row]()
        for n, fit in self.fits.items() if wanted else ():
            chains = self._rough(n)
            if wanted - {"evidence"} - set(self._predictive.get(n, ())):
                fit.pool.sampling.report(f"Scoring {fit.model.name}")
                likelihood = fit.near
                self._predictive[n] = predictive_criteria(chains, likelihood, "loo" in wanted)
            sampled[n] = {
                "log_evidence": chains.log_evidence,
                "log_evidence_error": chains.log_evidence_error,
                **self._predictive.get(n, {}),
            }
        weights = self._weights({n: row["log_evidence"] for n, row in sampled.items()})
        for row, weight in zip(sampled.values(), weights, strict=True):
            row["weight"] = float(weight)
        return [{"n": n, **fit.scores, **sampled.get(n, {})} for n, fit in self.fits.items()]

    def best(self, criterion: str) -> Row:
        """The row that a criterion prefers; of equals, the lowest order."""
        return min(self.table([criterion]), key=lambda row: deviance(row, criterion))

    def _log_odds(self, orders: Iterable[int]) -> Floats:
        return np.log(self.landscapes.assumptions.prior.order_ratio) * np.array(list(orders))

    def _weights(self, log_evidence: dict[int, float]) -> Floats:
        """The posterior probability of each order."""
        log_odds = np.nan_to_num(list(log_evidence.values()), nan=-1e300)
        log_odds += self._log_odds(log_evidence)
        return np.exp(log_odds - log_sum_exp(log_odds)) if len(log_odds) else log_odds

    def log_evidence(self, n: int | None) -> tuple[float, float]:
        """That of all the orders together, and its standard error.

        Where transforms were sampled, order ``n``, if given, converts it to the exact likelihood.
        """
        rows, log_odds = self.table(["evidence"]), self._log_odds(self.fits)
        each = np.nan_to_num([row["log_evidence"] for row in rows], nan=-1e300)
        total = log_sum_exp(each + log_odds) - log_sum_exp(log_odds)
        if n is not None:
            total += self.fits[n].exact_evidence() - self.fits[n].sample(*ROUGH).log_evidence
        error = np.linalg.norm([row["weight"] * row["log_evidence_error"] for row in rows])
        return float(total), float(error)

    def settle(self) -> tuple[dict[int, Posterior], list[int]]:
        """Sample each order as far as its weight calls for: those that count, and any unsettled."""
        posteriors: dict[int, Posterior] = {}
        unsettled: list[int] = []
        self._hurried = False
        while True:  # better sampling moves the weights, which may bring in another order
            rows = self.table(["evidence"])
            fresh = [r for r in rows if r["weight"] > NEGLIGIBLE and r["n"] not in posteriors]
            if not fresh:
                return posteriors, unsettled
            for row in fresh:
                chains, settled = self.fits[row["n"]].sample_for(row["weight"])
                posteriors[row["n"]] = Posterior.of(chains)
                unsettled += [] if settled else [row["n"]]

    def sketch(self) -> dict[int, Posterior]:
        """The orders that have any weight, sampled no further than for the table."""
        rows = self.table(["evidence"])
        return {r["n"]: Posterior.of(self._rough(r["n"])) for r in rows if r["weight"] > NEGLIGIBLE}

    def average(self, posteriors: dict[int, Posterior]) -> tuple[Values, Floats | None]:
        """Draws from the orders in proportion to their weights, and the axis that folded them."""
        widest, rng = posteriors[max(posteriors)].space, self.landscapes.pool.streams("average")
        weights = self._weights({n: p.log_evidence for n, p in posteriors.items()})
        parts, twinned = [], []
        for posterior, weight in zip(posteriors.values(), weights, strict=True):
            count, natural = round(weight * AVERAGED_DRAWS), posterior.natural
            rows = np.resize(rng.permutation(len(natural)), count)
            parts.append(widest.coordinates(posterior.space.values(natural[rows])))
            twinned.append(np.full(count, posterior.axis is not None))
        natural, both, axis = np.concatenate(parts), np.concatenate(twinned), None
        if both.any() and widest.signs is not None:
            axis = twin_axis(natural[both, : max(posteriors)])
            whole = np.pad(axis, (0, widest.size - len(axis)))
            natural[both] = fold(natural[both], widest.signs, whole)
        return widest.values(rng.permutation(natural)), axis


def aligned(posterior: Posterior, axis: Floats | None) -> Posterior:
    """The posterior, showing the same twin as draws that were folded along ``axis``."""
    if axis is None or posterior.axis is None:
        return posterior
    shared = min(len(axis), posterior.n)
    agrees = posterior.mean[:shared] @ axis[:shared] >= 0
    return posterior if agrees else replace(posterior, axis=-posterior.axis)
