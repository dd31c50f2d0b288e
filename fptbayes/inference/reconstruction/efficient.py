"""The statistically efficient fit of measured events: the maximum of their likelihood."""

from dataclasses import replace
from functools import partial

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.data.dataset import Dataset
from fptbayes.inference.newton import Run, minimise
from fptbayes.inference.optima import SETTLED, point_fit
from fptbayes.inference.problem import Problem
from fptbayes.inference.reconstruction import verdict
from fptbayes.inference.reconstruction.result import Optimum, Reconstruction, names_of
from fptbayes.inference.reconstruction.varying import VaryingTarget
from fptbayes.inference.transform_likelihood import TransformLikelihood

_RIVAL = 4.6  # in log-likelihood: odds of 100 to 1
_SAME_SHAPE = 0.05  # kT/L; a landscape this near its twin is its own twin
_RICHER = 3  # further coefficients of Φ that may imitate a change in D(x)
_POOR_FIT = 1e-3  # the p-value below which the residuals are called too large


def fit_likelihood(problem: Problem, n: int, n_diffusivity: int, starts: int) -> Reconstruction:
    """The point fit of a problem at order n."""
    found = point_fit(problem.optima(n, starts=starts))
    target, runs = VaryingTarget(found.target, n_diffusivity), found.runs
    names = names_of(n, found.target.space.others, n_diffusivity)
    if n_diffusivity:
        points = np.array([run.point for run in [*runs[:2], *problem.optima(n).runs[:1]]])
        points = np.pad(points, ((0, 2), (0, n_diffusivity)))
        points[-2:] = points[0]
        points[-2:, -n_diffusivity:] = problem.rng("ln D").normal(0, 0.3, (2, n_diffusivity))
        runs = _descend(target, points, 80)
    runs = _with_twin(target, runs, verdict.mirror_of(names))
    best = runs[0]
    optima = tuple(_optimum(target, run) for run in runs)
    tangent = target.tangent(best.point)
    jacobian = target.linearise(best.point[None])[1][0]
    covariance = tangent @ verdict.inverse_curvature(jacobian) @ tangent.T
    rivals = [o.values for o in optima[1:] if o.cost < best.cost + _RIVAL]
    warnings = [] if best.remaining < SETTLED else [verdict.unsettled()]
    warnings += verdict.rival_warnings(optima[0].values, rivals, n)
    warnings += verdict.symmetry_warnings(problem.data, optima[0].landscape)
    warnings += _unconstrained(target, best.point, tangent)
    loose = verdict.noise_warnings(covariance, n_diffusivity)
    warnings += loose or _confounding(target, optima[0].values)
    warnings += _misfit(problem, target, best)
    kind = "the posterior mode" if found.target.prior_weight == 1 else "maximum likelihood"
    return Reconstruction(
        optima=optima,
        names=names,
        history=target.natural(best.points),
        costs=best.costs,
        covariance=covariance,
        objective=f"{kind} on the {problem.likelihood_name} ({problem.likelihood_reason})",
        warnings=verdict.merged(warnings),
        likelihood=problem.likelihood_name,
        log_likelihood=target.log_likelihood(best.point),
        data=problem.data,
        refit=partial(_refit, problem, target, np.array([run.point for run in runs[:3]])),
    )


def _descend(target: VaryingTarget, points: Floats, iterations: int) -> list[Run]:
    return minimise(
        target, points, target.scales, tolerance=2e-4, iterations=iterations, large_residuals=True
    )


def _with_twin(target: VaryingTarget, runs: list[Run], mirror: Floats) -> list[Run]:
    """The distinct runs, with the twin of the best: the search leaves out one that ties."""
    best = runs[0]
    twin = best.point * mirror
    if abs(twin - best.point).max() > _SAME_SHAPE:
        cost = target.cost(twin[None])
        if abs(cost[0] - best.cost) <= 1e-3:
            curvature = best.curvature * np.outer(mirror, mirror)
            tie = Run(twin[None], np.maximum(cost, best.cost), curvature, best.remaining)
            runs = [*runs, tie]
        elif target.n_diffusivity or cost[0] < best.cost + _RIVAL:
            runs = runs + _descend(target, twin[None], 25)
    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: run.cost):
        gaps = [(run.point - other.point, other.curvature) for other in kept]
        if all(gap @ curvature @ gap > 1 for gap, curvature in gaps):
            kept.append(run)
    return kept


def _optimum(target: VaryingTarget, run: Run) -> Optimum:
    model = target.parameters(run.point)
    return Optimum(model.landscape(), target.natural(run.point[None])[0], run.cost, model.scales())


def _unconstrained(target: VaryingTarget, z: Floats, tangent: Floats) -> list[dict[str, str]]:
    """Whether some direction is held more loosely by the data than by the prior."""
    alone = replace(target, plain=replace(target.plain, prior_weight=0.0))
    by_data = verdict.inverse_curvature(alone.linearise(z[None])[1][0])
    scaled = tangent / target.widths[:, None]
    if verdict.widest(scaled @ by_data @ scaled.T) <= 1:
        return []
    found = [verdict.undetermined()]
    if target.plain.prior_weight == 1:
        text = "Along that combination the estimate is the prior's; fix L or D if you know them."
        found.append(verdict.warning("prior_dominated", text))
    return found


def _confounding(target: VaryingTarget, natural: Floats) -> list[dict[str, str]]:
    """Whether D(x) is fixed by the data, or only by Φ being cut off at n coefficients."""
    if not target.n_diffusivity:
        return []
    space = target.plain.space
    richer = replace(space, n=space.n + _RICHER)
    z = richer.working(richer.padded(natural[None, : space.size], space))
    wider = replace(target, plain=replace(target.plain, space=richer, prior_weight=1.0))
    jacobian = wider.linearise(np.append(z, natural[space.size :])[None])[1][0]
    return verdict.noise_warnings(verdict.inverse_curvature(jacobian), target.n_diffusivity)


def _misfit(problem: Problem, target: VaryingTarget, best: Run) -> list[dict[str, str]]:
    """The chi-square test that whitened transforms offer for nothing, or the check of events."""
    from scipy.special import chdtrc

    likelihood = target.plain.likelihood
    if isinstance(likelihood, TransformLikelihood):
        squares = (likelihood.residuals(target.parameters(best.point)) ** 2).sum()
        p_value = chdtrc(max(likelihood.rank - len(best.point), 1), squares)
    else:
        check = problem.fit_check
        p_value = check(target.at_fixed_diffusivity(best)).p_value
    if p_value > _POOR_FIT:
        return []
    text = (
        f"The model does not describe the {likelihood.name} (p < {_POOR_FIT:g}), so the standard "
        "errors do not hold. Raise n or check the conditions; fb.fit shows what is missed."
    )
    return [verdict.warning("poor_fit", text)]


def _refit(
    problem: Problem, target: VaryingTarget, points: Floats, data: Dataset
) -> tuple[Floats, bool]:
    """The fit of resampled events, from the optima of the original ones."""
    options = vars(problem.assumptions) | {"likelihood": problem.likelihood_name}
    likelihood = Problem(data, problem.seed, **options).likelihood()
    target = replace(target, plain=replace(target.plain, likelihood=likelihood))
    best = _descend(target, points, 60)[0]
    return target.natural(best.point[None])[0], best.remaining < SETTLED
