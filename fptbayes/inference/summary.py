"""An analysis as plain values: the content of summary.json."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from fptbayes.inference import notices
from fptbayes.inference.analysis import Analysis
from fptbayes.inference.draws import GRID, Band, Draws
from fptbayes.inference.misfit import explain_misfit
from fptbayes.inference.optima import SETTLED, point_fit
from fptbayes.inference.parallel import using_threads
from fptbayes.inference.support import headline
from fptbayes.inference.twins import fold
from fptbayes.model.parameters import Parameters

_LISTED_ROWS = 10_000  # of those left out for any one reason


def summarise(analysis: Analysis) -> dict[str, Any]:
    """Strict JSON: what is infinite or undefined is None. Intervals are central 90% ones."""
    with using_threads(None):
        posterior, draws, problem = analysis.posterior, analysis.draws, analysis.comparison.problem
        kind = posterior.space.heterogeneity
        others = {
            k: Band.of(getattr(draws.parameters, k)).summary() for k in posterior.space.others
        }
        sampled_events = posterior.likelihood != problem.likelihood_name
        summary = {
            "units": "reduced" if analysis.data.reduced else "laboratory",
            "n": posterior.n,
            "criterion": analysis.criterion,
            "selection": analysis.table,
            "likelihood": {
                "name": posterior.likelihood,
                "reason": "the events differ" if sampled_events else problem.likelihood_reason,
            },
            "log_likelihood": next(r for r in analysis.table if r["n"] == posterior.n)[
                "log_likelihood"
            ],
            "heterogeneity": {"used": kind, "tried": analysis.tried},
            "newton": _newton(analysis),
            "posterior": {
                "mean": posterior.mean,
                "sd": posterior.sd,
                "rhat_max": posterior.rhat_max,
                "ess_min": posterior.ess_min,
                "converged": posterior.converged,
                "draws": len(posterior.natural),
                "ensembles": posterior.walks.shape[0],
                "walkers": posterior.walks.shape[1],
                "steps": posterior.steps,
            },
            "potential": {
                "x": GRID,
                **draws.band().summary(),
                "level": 0.9,
                "orders": [
                    {
                        "n": n,
                        "weight": analysis.weights[n],
                        "rhat_max": found.rhat.max(),
                        "ess_min": found.ess.min(),
                    }
                    for n, found in sorted(analysis.averaged.items())
                ],
                "twin": draws.mirror().band().summary() if analysis.folded else None,
            },
            "parameters": others,
            "derived": _derived(draws, analysis),
            "goodness_of_fit": analysis.check.summary(),
            "support": analysis.support,
            "baselines": {name: fit.summary() for name, fit in analysis.baselines.items()},
            "warnings": _warnings(analysis, others),
            "assumptions": _assumptions(analysis),
            "settings": _settings(analysis),
            "data": _data(analysis),
        }
    return dict(plain(summary))


def plain(value: Any) -> Any:
    """Nested lists, dicts, strings and finite numbers."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _newton(analysis: Analysis) -> dict[str, Any]:
    posterior = analysis.posterior
    space = posterior.space
    fitted = point_fit(analysis.comparison.problem.optima(space.n, space.heterogeneity))
    best: Parameters = space.parameters(fold(fitted.natural[:1], posterior.twin_axis))
    return {
        "coefficients": best.coefficients[0],
        **{name: getattr(best, name)[0] for name in space.others},
        "kind": "posterior mode" if fitted.target.prior_weight == 1 else "maximum likelihood",
        "iterations": len(fitted.runs[0].points) - 1,
        "converged": fitted.runs[0].remaining < SETTLED,
    }


def _derived(draws: Draws, analysis: Analysis) -> dict[str, Any]:
    barrier, (places, climbs) = draws.barrier(), draws.wells()
    counts = np.isfinite(places).sum(axis=1)
    usual = int(np.bincount(counts).argmax())
    return {
        **{k: Band.of(values).summary() for k, values in headline(draws, analysis.start).items()},
        "lifetime_start": "equilibrium" if analysis.start.equilibrium else analysis.start.start,
        "well_position": Band.of(barrier.well).summary(),
        "barrier_position": Band.of(barrier.top).summary(),
        "well_count_probabilities": np.bincount(counts) / len(counts),
        "probability_of_several_wells": np.mean(counts > 1),
        "wells": [
            {
                "position": Band.of(places[counts == usual, k]).summary(),
                "barrier": Band.of(climbs[counts == usual, k]).summary(),
            }
            for k in range(usual)
        ],
    }


def _warnings(analysis: Analysis, others: dict[str, Any]) -> notices.Notices:
    """The gravest first."""
    posterior, support = analysis.posterior, analysis.support
    kind = posterior.space.heterogeneity
    found = notices.convergence(posterior, analysis.unsettled)
    if not analysis.check.ok:
        found += notices.notice("poor_fit", explain_misfit(analysis.data, analysis.check, kind))
    found += notices.heterogeneity(kind, analysis.plain_check, others)
    if support:
        found += notices.prior(support, posterior.space.others)
        found += notices.modes(support["modes"], support["directions"]["n"])
    found += notices.twins(analysis.folded)
    found += notices.selection(analysis.table, posterior.n, analysis.criterion)
    return found + notices.few_events(analysis.comparison.problem.ruptures)


def _assumptions(analysis: Analysis) -> list[str]:
    """Those of the model; the data's own are under ``data``."""
    data, space = analysis.data, analysis.posterior.space
    found = [space.prior.sentence(space.others)]
    if len(analysis.table) > 1:
        found.append(
            f"Each order up to {len(analysis.table)} is beforehand {space.prior.order_ratio:g} "
            "times as likely as the one below."
        )
    if space.length:
        found.append(f"L is fixed at {space.length:g} nm.")
    if space.diffusivity:
        found.append(f"D is fixed at {space.diffusivity:g} nm²/s.")
    if not data.reduced and np.ptp(data.theta):
        found.append(
            "The landscape and the friction do not change with temperature, so D is proportional "
            f"to it; energies are in kT at {data.temperature:g} K."
        )
    if space.background or space.profile:
        found.append("A known background potential or D(x) was given as a function.")
    return found


def _settings(analysis: Analysis) -> dict[str, Any]:
    problem, effort = analysis.comparison.problem, analysis.comparison.effort
    orders = [row["n"] for row in analysis.table]
    return {
        "seed": problem.seed,
        "n": orders[0] if len(orders) == 1 else None,
        "n_max": orders[-1] if len(orders) > 1 else None,
        "criterion": analysis.criterion,
        "heterogeneity": analysis.asked_heterogeneity,
        "likelihood": problem.assumptions.likelihood,
        "length": problem.assumptions.length,
        "diffusivity": problem.assumptions.diffusivity,
        "prior": asdict(problem.prior),
        "ess": effort.ess,
        "max_steps": effort.max_steps,
    }


def _data(analysis: Analysis) -> dict[str, Any]:
    facts = analysis.data.describe()
    for group in facts["left_out"]:
        group |= {"count": len(group["rows"]), "rows": group["rows"][:_LISTED_ROWS]}
    return facts
