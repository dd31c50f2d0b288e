"""The search for every good optimum of a posterior: where to start, and which ends are distinct."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.errors import InputError
from fptbayes.inference.likelihood.batched import BatchLikelihood
from fptbayes.inference.likelihood.predicted import PredictedLikelihood
from fptbayes.inference.likelihood.target import Target
from fptbayes.inference.optimisation.newton import Run, distinct, minimise
from fptbayes.inference.optimisation.reanchoring import after_pilot, minimise_batched
from fptbayes.model.parameter import Values

RELEVANT = 12.0  # an optimum this far below the best in log posterior carries no weight
SETTLED = 0.05  # a promised gain in log-likelihood below this counts as converged

TOLERANCE = 2e-4  # the promised gain at which a run stops
_FEW, _FINE = 2, 1e-7  # unknowns, whose maximum is quoted to four digits; and the gain for that
_NO_PRIOR = 1e-6  # just enough to give a direction that the data ignore somewhere to stop
_POOL = 24  # random points for each start; a point costs about a hundredth of a run
_ANCHORS, _WEIGHTY = 3, 6.0  # the most optima, and the most cost above the best, to expand about
_PROBES = 7  # points at which the prediction of batches' offsets is tried
_ITERATIONS = 60
_FURTHER = 40  # iterations from a mode to the maximum, which may lie far along a flat direction


class Impossible(InputError):
    """No member of a model gives the data a likelihood."""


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
    def best(self) -> Values:
        """The model at the best optimum."""
        return self.target.space.values(self.natural[:1])

    @cached_property
    def _predicted(self) -> PredictedLikelihood | None:
        """For batches: the likelihood that is expanded about the optima that carry weight."""
        if not isinstance(exact := self.target.likelihood, BatchLikelihood):
            return None
        runs = [run for run in self.runs[:_ANCHORS] if run.cost < self.runs[0].cost + _WEIGHTY]
        return exact.about(self.target.space, np.array([run.point for run in runs]))

    @cached_property
    def ambiguous(self) -> bool:
        """Whether several batches have offsets with more than one mode."""
        quick = self._predicted
        return quick is not None and quick.ambiguous(self.target.space.values(self._around_best()))

    @cached_property
    def near(self) -> "Optima":
        """The same, with a likelihood that is quicker near them.

        Each batch is held to its predicted mode where solving them anew would make the likelihood
        jump, or where they are so many that the posterior stays close to its optimum.
        """
        if (quick := self._predicted) is None:
            return self
        exact = self.target.likelihood
        assert isinstance(exact, BatchLikelihood)
        quick = replace(quick, guarded=not (exact.pilot or self.ambiguous))
        return replace(self, target=replace(self.target, likelihood=quick))

    def _around_best(self) -> Floats:
        """A few typical points of a normal law at the best optimum, always the same."""
        best, space = self.runs[0], self.target.space
        values, axes = np.linalg.eigh(best.curvature)
        normals = np.random.default_rng(0).standard_normal((_PROBES, space.size))
        moves = normals / np.sqrt(np.fmax(values, 1e-14 * values[-1])) @ axes.T
        natural = space.natural(best.point + moves)[0]
        return np.where(space.valid(natural)[:, None], natural, self.natural[0])

    def arrays(self) -> dict[str, Floats]:
        """The record that ``from_arrays`` rebuilds them from."""
        parts = ((k, *item) for k, run in enumerate(self.runs) for item in vars(run).items())
        return {f"{name} {k}": np.asarray(x) for k, name, x in parts if x is not None}

    @classmethod
    def from_arrays(cls, target: Target, saved: dict[str, Floats]) -> "Optima":
        """The inverse of ``arrays``."""
        runs: list[Run] = []
        while f"points {(k := len(runs))}" in saved:
            points, costs, curvature = (saved[f"{x} {k}"] for x in ("points", "costs", "curvature"))
            remaining, guide = float(saved[f"remaining {k}"]), saved.get(f"guide {k}")
            runs.append(Run(points, costs, curvature, remaining, guide))
        return cls(_guided(target, runs), runs)


def find_optima(
    target: Target,
    rng: np.random.Generator,
    starts: int = 6,
    hints: Floats | None = None,
    tolerance: float = TOLERANCE,
) -> Optima:
    """Newton runs from the best of many random points, from ``hints``, and from the best's twin.

    ``hints`` are natural coordinates, such as the optima of a lower order.
    """
    space = target.space
    points = np.empty((0, space.size)) if hints is None else space.working(hints)
    if starts:
        pool = space.working(space.family.starts(space, rng, _POOL * starts))
        best = pool[np.argsort(replace(target, floor=np.inf).cost(pool))[:starts]]
        points = np.concatenate([points, best])
    runs = descend(target, after_pilot(target, points, _ITERATIONS, RELEVANT), tolerance=tolerance)
    if not runs and not starts:
        return find_optima(target, rng, 1, None, tolerance)
    if not runs:
        raise Impossible(
            f"No {space.family.name} model that the prior allows gives these times a likelihood. "
            "Check their units and those of the forces, the dead time, and any fixed parameter."
        )
    if space.signs is not None:
        twin = runs[0].point[None] * space.signs
        if abs(target.cost(twin)[0] - runs[0].cost) > 1e-3:
            runs += descend(target, twin, 15, tolerance)
    return _optima(target, runs)


def refine(target: Target, points: Floats, tolerance: float = TOLERANCE) -> Optima:
    """The optima of a target nearest to working coordinates, such as another likelihood's."""
    return _optima(target, descend(target, points, tolerance=tolerance))


def point_fit(optima: Optima, tolerance: float = TOLERANCE) -> Optima:
    """The maximum of the likelihood, from the posterior modes; those, where it has none.

    Each run begins with the iterates that led to its mode, whose costs are NaN: they had the
    prior in.
    """
    space = optima.target.space
    if not space.family.has_maximum(space):
        return optima
    target = replace(optima.target, prior_weight=_NO_PRIOR)
    runs = []
    starts = np.array([run.point for run in optima.runs[:3]])
    for more in descend(target, starts, _FURTHER, tolerance if space.size > _FEW else _FINE):
        run = optima.runs[abs(starts - more.points[0]).sum(axis=1).argmin()]
        points = np.concatenate([run.points[:-1], more.points])
        costs = np.append(np.full(len(run.points) - 1, np.nan), more.costs)
        runs.append(replace(more, points=points, costs=costs))
    return _optima(target, runs)


def descend(
    target: Target, points: Floats, iterations: int = _ITERATIONS, tolerance: float = TOLERANCE
) -> list[Run]:
    """A Newton run from each of some working coordinates, best first."""
    if isinstance(target.likelihood, BatchLikelihood):
        return minimise_batched(target, points, tolerance, iterations, RELEVANT)
    return minimise(
        target,
        points,
        target.space.steps,
        tolerance=tolerance,
        iterations=iterations,
        hopeless=RELEVANT,
        large_residuals=True,
    )


def _optima(target: Target, runs: list[Run]) -> Optima:
    """The distinct runs that carry any weight, each under the standard labels."""
    runs = sorted(runs, key=lambda run: run.cost)
    relevant = distinct(run for run in runs if run.cost < runs[0].cost + RELEVANT)
    runs = sorted((_relabelled(target, run) for run in relevant), key=lambda run: run.cost)
    return Optima(_guided(target, runs), distinct(runs))


def _guided(target: Target, runs: list[Run]) -> Target:
    """The target with the offsets of any batches where the best run found them."""
    if not (runs and isinstance(target.likelihood, BatchLikelihood)):
        return target
    return replace(target, likelihood=target.likelihood.guided(runs[0].guide))


def _relabelled(target: Target, run: Run) -> Run:
    space = target.space
    natural = space.natural(run.point[None])[0]
    if space.log_confinement(natural)[0] > -np.inf:
        return run
    # A user's prior on a fraction need not treat the labels alike, so the cost may change.
    for moved in descend(target, space.working(space.relabelled(natural)), iterations=2):
        inside = space.log_confinement(space.natural(moved.points)[0]) > -np.inf
        end = max(int(np.cumprod(inside).sum()), 1)  # it may cross back where two parts are alike
        return replace(moved, points=moved.points[:end], costs=moved.costs[:end])
    return run
