"""Newton's method for the likelihood of batches, which is quick only near a point solved in full.

Each round takes a few steps on that local likelihood, and solves it in full where they end. Many
batches are first stood for by a few, which brings a run close to its optimum at little cost.
"""

from dataclasses import dataclass, replace

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.likelihood.batched import BatchLikelihood
from fptbayes.inference.likelihood.target import Target
from fptbayes.inference.optimisation.newton import JOINED, Run, minimise

_STEPS = 5  # in a round; they cost about twice as much as solving in full does
_FINEST = 5e-3  # the error of the likelihood itself, below which no gain means anything
_PILOT_TOLERANCE = 0.5  # its optimum is several standard errors from the true one in any case
_PACE = 5.0  # rounds at its last gain, within which a run must be able to catch up
_OF_DEFICIT = 0.02  # a model far behind its rivals needs its height only to this share of the gap


def minimise_batched(
    target: Target, starts: Floats, tolerance: float, iterations: int, hopeless: float
) -> list[Run]:
    """As ``minimise``, for a target whose likelihood is a BatchLikelihood."""
    return _Search(target, max(tolerance, _FINEST), iterations, hopeless).from_all(starts)


def after_pilot(target: Target, starts: Floats, iterations: int, hopeless: float) -> Floats:
    """Better starts: the optima of a sample of the batches, if they are many."""
    if not (isinstance(target.likelihood, BatchLikelihood) and target.likelihood.pilot):
        return starts
    few = replace(target, likelihood=target.likelihood.pilot, rival=np.inf)
    runs = _Search(few, _PILOT_TOLERANCE, iterations, hopeless).from_all(starts)
    found = np.array([run.point for run in runs if run.cost < runs[0].cost + hopeless / 2])
    return found if runs and np.isfinite(target.cost(found[:1])[0]) else starts


@dataclass(frozen=True)
class _Search:
    target: Target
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

    def _from(self, z: Floats, best: Run | None) -> list[Run]:
        target, rounds = self.target, list[Run]()
        assert isinstance(exact := target.likelihood, BatchLikelihood)
        for _ in range(1 + -(-self.iterations // _STEPS)):
            local = replace(
                target, likelihood=replace(exact.about(target.space, z[None]), guarded=False)
            )
            height = local.cost(z[None])[0]
            if not height < (rounds[-1].costs[0] if rounds else np.inf):
                break
            tolerance = max(self.tolerance, _OF_DEFICIT * (height - target.rival))
            steps = min(_STEPS, self.iterations)
            (run,) = minimise(
                local,
                z[None],
                target.space.steps,
                tolerance=tolerance,
                iterations=steps,
                large_residuals=True,
            )
            rounds.append(run)
            z, gain = run.point, height - run.cost
            if gain < 2 * tolerance:
                break
            if best and (z - best.point) @ best.curvature @ (z - best.point) < 4 * JOINED:
                return []
            if best and len(rounds) > 1 and run.cost - best.cost > self.hopeless + _PACE * gain:
                break
        if not rounds:
            return []
        points = np.array([run.points[0] for run in rounds])
        return [replace(rounds[-1], points=points, costs=np.array([r.costs[0] for r in rounds]))]
