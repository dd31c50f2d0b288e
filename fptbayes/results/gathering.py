"""From what a fit inferred to the numbers of its result."""

from typing import Any

from fptbayes.inference.baselines import baselines_of
from fptbayes.inference.comparison.observations import Events
from fptbayes.inference.comparison.ranking import Candidate
from fptbayes.inference.inquiry import Inquiry
from fptbayes.plain import plain
from fptbayes.results.predictive import predict
from fptbayes.results.result import FORMAT, Findings, NoDraws
from fptbayes.results.samples import samples_of
from fptbayes.results.summary import summarise


def gather(inquiry: Inquiry) -> Findings:
    """The curves are those of the landscape, with those of a rival that beats it under "best".

    Without a landscape they are those of the best model.
    """
    pool, analysis, best = inquiry.pool, inquiry.landscape, inquiry.ranking[0]
    events, data = pool.observations, pool.observations.data
    baselines = baselines_of(pool) if analysis and isinstance(events, Events) else {}
    pool.sampling.report("Predicting the data")

    def curves_of(found: Candidate, beside: dict[str, Any]) -> dict[str, Any]:
        assert found.draws is not None
        fit, rng, beaten = found.fit, pool.streams("predict"), found is not best
        curves = predict(data, fit.model, found.draws, beside, rng, beaten, fit.near)
        return curves if isinstance(events, Events) else curves | {"survival": [], "lifetime": None}

    main = next(f for f in inquiry.ranking if f.fit is analysis.fit) if analysis else best
    curves = curves_of(main, baselines) | {"best": None if main is best else curves_of(best, {})}
    assert main.chains is not None
    return Findings(
        {"format": 1 if analysis else FORMAT, **summarise(inquiry, baselines)},
        analysis.draws if analysis else NoDraws(),
        main.chains.groups(),
        _rounded(plain(curves)),
        samples_of(inquiry.ranking, data),
    )


def _rounded(value: Any) -> Any:
    """Seven digits are more than a figure shows, in under half the text."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.7g}") if isinstance(value, float) else value
