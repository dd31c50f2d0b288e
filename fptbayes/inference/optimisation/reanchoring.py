"""Newton's method for the likelihood of batches, which is quick only near a point solved in full.

Each round takes a few steps on that local likelihood, and solves it in full where they end. The
offsets are carried from round to round, so that no batch falls back into a poorer mode. Many
batches are first stood for by a few, which brings a run close to its optimum at little cost.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.likelihood.batched import BatchLikelihood
from fptbayes.inference.likelihood.predicted import PredictedLikelihood
from fptbayes.inference.likelihood.target import Target
from fptbayes.inference.optimisation.newton import JOINED, Run, minimise

_STEPS = 5  # in a round; they cost about twice as much as solving in full does
# The error of the likelihood itself, below which no gain means anything: for each batch, and least.
_ERROR, _FINEST = 5e-4, 5e-3
_PILOT_TOLERANCE = 0.5  # its optimum is several standard errors from the true one in any case
_PACE = 5.0  # rounds at its last gain, within which a run must be able to catch up
_WORTH_RETRYING = 1.0  # a gain that the local likelihood promised, and the full one denied


def minimise_batched(
    target: Target, starts: Floats, tolerance: float, iterations: int, hopeless: float
) -> list[Run]:
    """As ``minimise``, for a target whose likelihood is a BatchLikelihood."""
    exact = target.likelihood
    assert isinstance(exact, BatchLikelihood)
    tolerance = max(tolerance, _FINEST, _ERROR * len(exact.weights))
    return _Search(target, exact, tolerance, iterations, hopeless).from_all(starts)


def after_pilot(target: Target, starts: Floats, iterations: int, hopeless: float) -> Floats:
    """Better starts: the optima of a sample of the batches, if they are many."""
    if not (isinstance(target.likelihood, BatchLikelihood) and (pilot := target.likelihood.pilot)):
        return starts
    few = replace(target, likelihood=pilot, rival=np.inf)
    runs = _Search(few, pilot, _PILOT_TOLERANCE, iterations, hopeless).from_all(starts)
    found = np.array([run.point for run in runs if run.cost < runs[0].cost + hopeless / 2])
    return found if runs and np.isfinite(target.cost(found[:1])[0]) else starts


class _Anchor(NamedTuple):
    """A point that was solved in full with a ``guide``, and the likelihood ``near`` it."""

    z: Floats
    guide: Floats | None
    near: PredictedLikelihood
    cost: float


@dataclass(frozen=True)
class _Search:
    target: Target
    exact: BatchLikelihood
    tolerance: float
    iterations: int
    hopeless: float

    def from_all(self, starts: Floats) -> list[Run]:
        """A run from each start that is possible and does not join a better one, best first."""
        runs: list[Run] = []
        costs = self.target.cost(starts) if len(starts) > 1 else np.zeros(len(starts))
        for start in starts[np.argsort(costs)[: np.isfinite(costs).sum()]]:
            runs += self._from(start, min(runs, key=lambda run: run.cost, default=None))
        return sorted(runs, key=lambda run: run.cost)

    def _anchor(self, z: Floats, guide: Floats | None) -> _Anchor:
        near = replace(self.exact.guided(guide).about(self.target.space, z[None]), guarded=False)
        return _Anchor(z, guide, near, replace(self.target, likelihood=near).cost(z[None])[0])

    def _next(self, last: _Anchor, run: Run) -> _Anchor | None:
        """Where a round has ended, or else nearer its start, if the cost has truly fallen there."""
        space, tried = self.target.space, [run.point]
        if last.cost - run.cost > _WORTH_RETRYING:
            tried += [run.points[len(run.points) // 2]] * (len(run.points) > 2)
            tried += [last.z + (run.points[1] - last.z) / 3]
        for z in tried:
            offsets = last.near.modes(space.values(space.natural(z[None])[0])).offsets
            if (found := self._anchor(z, offsets[:, 0])).cost < last.cost:
                return found
        return None

    def _from(self, z: Floats, best: Run | None) -> list[Run]:
        anchor: _Anchor | None = self._anchor(z, self.exact.guide)
        rounds, most = list[_Anchor](), 1 + -(-self.iterations // _STEPS)
        while anchor and np.isfinite(anchor.cost):
            rounds.append(anchor)
            tolerance = self.target.precision(anchor.cost, self.tolerance)
            (run,) = minimise(
                replace(self.target, likelihood=anchor.near),
                anchor.z[None],
                self.target.space.steps,
                tolerance=tolerance,
                iterations=min(_STEPS, self.iterations),
                large_residuals=True,
            )
            gain = anchor.cost - run.cost
            if gain < 2 * tolerance or len(rounds) == most:
                break
            if best and (gap := run.point - best.point) @ best.curvature @ gap < 4 * JOINED:
                return []
            if best and len(rounds) > 1 and run.cost - best.cost > self.hopeless + _PACE * gain:
                break
            anchor = self._next(anchor, run)
        if not rounds:
            return []
        points, guides, _, costs = zip(*rounds, strict=True)
        return [replace(run, points=np.array(points), costs=np.array(costs), guide=guides[-1])]
