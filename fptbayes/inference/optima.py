"""The search for every good optimum of a posterior: where to start, and which ends are distinct."""

from dataclasses import dataclass, replace

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.errors import InputError
from fptbayes.inference.likelihood import Target
from fptbayes.inference.newton import Run, minimise
from fptbayes.inference.space import Space
from fptbayes.model.parameters import Parameters

RELEVANT = 12.0  # an optimum this far below the best in log posterior carries no weight
SETTLED = 0.05  # a promised gain in log-likelihood below this counts as converged

_TOLERANCE = 2e-4  # the promised gain at which a run stops
_NO_PRIOR = 1e-6  # just enough to give a direction that the data ignore somewhere to stop


@dataclass(frozen=True)
class Optima:
    """Distinct local optima of a target, best first."""

    target: Target
    runs: list[Run]

    @property
    def natural(self) -> Floats:
        """The optima in natural coordinates."""
        return self.target.space.natural(np.array([run.point for run in self.runs]))[0]

    @property
    def best(self) -> Parameters:
        """The model at the best optimum."""
        return self.target.space.parameters(self.natural[:1])


def candidates(space: Space, rng: np.random.Generator, size: int) -> Floats:
    """Working coordinates spread like the prior, except near the data where those are clear."""
    natural = space.draw(rng, size)
    if not (ridge := space.ridge):
        return natural
    # The tails of the prior hold landscapes that are both absurd and slow to solve.
    natural -= space.widths * (space.standard(natural) - np.clip(space.standard(natural), -3, 3))
    distance = ridge.centre.distance
    if "length" in space.others and distance:
        guided = natural[:: 1 if ridge.centre.sharp else 2, space.n]  # a rough slope may mislead
        guided[:] = np.log(distance) + rng.normal(0.4, 0.5, len(guided))
    z = space.working(natural)
    z[:, ridge.lifetime] = ridge.centre.log_lifetime + rng.standard_normal(size)
    if ridge.distance is not None and distance:
        z[:, ridge.distance] = np.log(distance) + rng.normal(0, 0.5, size)
    return z


def find_optima(
    target: Target,
    rng: np.random.Generator,
    starts: int = 6,
    hints: Floats | None = None,
    tolerance: float = _TOLERANCE,
) -> Optima:
    """Newton runs from the best of many random points, from ``hints``, and from the best's twin.

    ``hints`` are natural coordinates, such as the optima of a lower order.
    """
    space = target.space
    pool = candidates(space, rng, 24 * starts)
    if not space.ridge:
        pool[0] = 0.0
        # Gentle landscapes have the widest basins.
        pool[:, : space.n] *= np.geomspace(0.05, 1, len(pool))[:, None]
    points = pool[np.argsort(target.cost(pool))[:starts]]
    if hints is not None:
        points = np.concatenate([space.working(hints), points])
    runs = _descend(target, points, tolerance=tolerance)
    if not runs:
        raise InputError(
            "No landscape that the prior allows gives these times a likelihood. Check their units "
            "and those of the forces, the dead time, and any fixed length or diffusivity."
        )
    twin = runs[0].point * space.mirror
    if space.n > 1 and abs(target.cost(twin[None])[0] - runs[0].cost) > 1e-3:
        runs += _descend(target, twin[None], 15, tolerance)
    return Optima(target, _distinct(space, runs))


def refine(target: Target, points: Floats, tolerance: float = _TOLERANCE) -> Optima:
    """The optima of a target nearest to working coordinates, such as another likelihood's."""
    return Optima(target, _distinct(target.space, _descend(target, points, tolerance=tolerance)))


def point_fit(optima: Optima) -> Optima:
    """The maximum of the likelihood, from the posterior modes; those, where the scales are unknown.

    Lifetimes alone cannot fix L and D, so without their prior the maximum lies at infinity. Each
    run begins with the iterates that led to its mode, whose costs are NaN: they had the prior in.
    """
    if {"length", "diffusivity"} & set(optima.target.space.others):
        return optima
    target = replace(optima.target, prior_weight=_NO_PRIOR)
    runs = []
    for run in optima.runs[:3]:
        (more,) = _descend(target, run.point[None], iterations=25)
        points = np.concatenate([run.points[:-1], more.points])
        costs = np.append(np.full(len(run.points) - 1, np.nan), more.costs)
        runs.append(replace(more, points=points, costs=costs))
    return Optima(target, _distinct(target.space, runs))


def _descend(
    target: Target, points: Floats, iterations: int = 60, tolerance: float = _TOLERANCE
) -> list[Run]:
    space = target.space
    scales = np.append(space.widths[: space.n], np.ones(len(space.others)))
    return minimise(
        target,
        points,
        scales,
        tolerance=tolerance,
        iterations=iterations,
        hopeless=RELEVANT,
        large_residuals=True,
    )


def _distinct(space: Space, runs: list[Run]) -> list[Run]:
    """Drop the runs that ended within a standard deviation of a better one, or far worse."""
    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: run.cost):
        gaps = [run.point - other.point for other in kept]
        apart = all(g @ other.curvature @ g > 1 for g, other in zip(gaps, kept, strict=True))
        if apart and (not kept or run.cost < kept[0].cost + RELEVANT):
            kept.append(run)
    return kept
