"""The ranking of models as plain values: the key ``models`` of summary.json."""

from typing import Any

from fptbayes.inference.comparison.fits import Fit
from fptbayes.inference.comparison.ranking import WIDENINGS, Candidate, weights_of
from fptbayes.inference.likelihood.batched import BatchLikelihood
from fptbayes.model.band import Band
from fptbayes.model.parameter import Values, take
from fptbayes.observation.model import Model

_DERIVED_DRAWS = 2000  # their Monte Carlo error is then about that of the chains


def model_rows(ranking: list[Candidate]) -> list[dict[str, Any]]:
    """A row for each model, best first."""
    rows = list(map(_row, ranking))
    for name in WIDENINGS:
        shifted = [found.log_evidence + found.shifts[name] for found in ranking]
        for row, weight in zip(rows, weights_of(shifted), strict=True):
            row[f"weight_{name}_prior"] = weight
    return rows


def _row(found: Candidate) -> dict[str, Any]:
    fit, model, chains = found.fit, found.fit.model, found.chains
    axis = chains.axis if chains else None
    best = fit.space.values(fit.space.folded(fit.maximum.natural[:1], axis))
    return {
        "name": model.family.name,
        "effects": model.effect_names,
        "key": model.key,
        "label": model.family.label,
        "source": model.family.source,
        "unknowns": fit.space.size,
        **{key: fit.scores[key] for key in ("log_likelihood", "aic", "bic")},
        **_given_batches(fit),
        "log_evidence": found.log_evidence,
        "log_evidence_error": found.error,
        "distinct_share": found.distinct,
        "weight": found.weight,
        "p_value": found.check.p_value if chains else fit.p_value,
        "sampled": chains is not None,
        "converged": found.settled if chains else None,
        "parameters": _parameters(model, best, chains.values if chains else None),
        "derived": _derived(model, best, found.draws),
        "prior": fit.space.sentence(),
    }


def _given_batches(fit: Fit) -> dict[str, float]:
    """The likelihood at the offsets' modes, to compare with a fit that frees each batch."""
    best, exact = fit.maximum.best, fit.maximum.target.likelihood
    if not isinstance(exact, BatchLikelihood):
        return {}
    levels = exact.integral.given(best, exact.modes(best).offsets)
    return {"log_likelihood_given_batches": levels.sum()}


def _parameters(model: Model, best: Values, draws: Values | None) -> dict[str, Any]:
    found = {}
    for p in model.parameters:
        for k, name in enumerate(p.elements):
            where = (slice(None), k) if p.size else slice(None)
            found[name] = {
                "label": name if p.size else p.label,
                "unit": p.unit,
                "fixed": p.name in model.fixed,
                "estimate": best[p.name][where][0],
                **(Band.of(draws[p.name][where]).summary() if draws else {}),
            }
    implied = _described(model.family.implied, best, draws)
    return found | {name: row | {"fixed": False} for name, row in implied.items()}


def _derived(model: Model, best: Values, draws: Values | None) -> dict[str, Any]:
    return _described(model.family.derived, best, draws and take(draws, slice(_DERIVED_DRAWS)))


def _described(quantities: Any, best: Values, draws: Values | None) -> dict[str, Any]:
    bands = {k: Band.of(q.values).summary() for k, q in quantities(draws).items()} if draws else {}
    return {
        name: {"label": q.label, "unit": q.unit, "estimate": q.values[0], **bands.get(name, {})}
        for name, q in quantities(best).items()
    }
