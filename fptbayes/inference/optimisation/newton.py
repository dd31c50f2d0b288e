"""The safeguarded Newton method, run from several starts at once.

The curvature is J'J, which is never indefinite, and each step is solved through the singular
values of J, which keeps the directions that forming J'J would round away. A trust region is the
safeguard: every iteration tries several step lengths and keeps the best, so the cost only falls.

Where the residuals stay large, J'J is not the whole curvature and convergence turns linear. A BFGS
estimate then offers steps of its own, and whichever lowers the cost more is taken. Both methods are
as in Nocedal and Wright, Numerical Optimization (2006), chapters 4, 6 and 10.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fptbayes.arrays import Floats, Ints

_RADII = np.array([4.0, 1.0, 0.25, 0.04])  # tried at each iteration, relative to the last step
_PATIENCE = 5  # iterations; a trust region that has collapsed recovers in fewer
JOINED = 0.25  # a squared distance in standard deviations, well inside that of ``distinct``


class Objective(Protocol):
    """A cost for batches of points, with a local least-squares model."""

    def cost(self, z: Floats) -> Floats:
        """One value for each point; inf where there is none."""
        ...

    def linearise(self, z: Floats) -> tuple[Floats, Floats]:
        """r as (batch, m) and J as (batch, m, size): the gradient is J'r, the curvature J'J."""
        ...


@dataclass(frozen=True)
class Run:
    """The iterates from one start, and the cost at each.

    ``remaining`` is the fall in cost that the local model still promised at the end. With
    batches, ``guide`` is the one with which the likelihood was solved there.
    """

    points: Floats
    costs: Floats
    curvature: Floats
    remaining: float
    guide: Floats | None = None

    @property
    def point(self) -> Floats:
        """The last iterate."""
        return self.points[-1]

    @property
    def cost(self) -> float:
        """The cost at the last iterate."""
        return float(self.costs[-1])


def minimise(
    objective: Objective,
    starts: Floats,
    scales: Floats,
    *,
    tolerance: float = 1e-4,
    iterations: int = 100,
    hopeless: float = np.inf,
    large_residuals: bool = False,
) -> list[Run]:
    """A run from each start of finite cost, best first.

    Steps are measured in ``scales``. A run ends when the promised fall is below ``tolerance``, when
    no step helps, or when at its pace it would stay ``hopeless`` above the best run.
    """
    cost = objective.cost(starts)
    z, cost = starts[np.isfinite(cost)].copy(), cost[np.isfinite(cost)]
    size = z.shape[1]
    paths = [[(point.copy(), value)] for point, value in zip(z, cost, strict=True)]
    radius, remaining = np.full(len(z), 0.25), np.full(len(z), np.inf)
    curvature = np.zeros((len(z), size, size))
    secant = _Secant(*z.shape)
    active, history = np.arange(len(z)), list[Floats]()
    for iteration in range(iterations):
        if not active.size:
            break
        residuals, jacobian = (np.nan_to_num(x) for x in objective.linearise(z[active]))
        curvature[active] = jacobian.swapaxes(1, 2) @ jacobian
        left, singular, right = np.linalg.svd(jacobian * scales, full_matrices=False)
        pull = np.einsum("bmi,bm->bi", left, residuals) * (singular > 1e-15 * singular[:, :1])
        remaining[active] = (pull**2).sum(axis=1) / 2
        steps = _steps(singular, pull, radius[active]) @ right
        own = steps.shape[1]
        if large_residuals:
            gradient = ((singular * pull)[:, None] @ right)[:, 0]
            secant.observe(active, z[active] / scales, gradient, curvature[active], scales)
            if iteration > 2:
                more, promise = secant.steps(active, radius[active])
                steps = np.concatenate([steps, more], axis=1)
        trials = z[active, None] + steps * scales
        values = objective.cost(trials.reshape(-1, size)).reshape(len(active), -1)
        values = np.where(np.isnan(values), np.inf, values)
        best = (np.arange(len(active)), values.argmin(axis=1))
        gain = np.maximum(cost[active] - values[best], 0.0)
        secant.trusted[active] = best[1] >= own
        if steps.shape[1] > own:
            remaining[active] = np.where(
                best[1] >= own, np.maximum(promise, gain), remaining[active]
            )
        lengths = np.linalg.norm(steps, axis=2)
        radius[active] = np.where(gain > 0, lengths[best], lengths.min(axis=1) / 16)
        for row, point, value in zip(active, trials[best], values[best], strict=True):
            if value < cost[row]:
                z[row], cost[row] = point, value
                paths[row].append((point, value))
        going = (remaining[active] > tolerance) & (radius[active] > 1e-14)
        going &= (gain > tolerance / 10) | (remaining[active] > 100 * tolerance)
        if iteration > 3:
            going &= cost[active] - cost.min() < hopeless + 20 * gain + np.where(gain, 0, hopeless)
        if iteration > 1 and hopeless < np.inf:  # a run that has joined the best finds nothing new
            gaps, first = z[active] - z[cost.argmin()], curvature[cost.argmin()]
            going &= (((gaps @ first) * gaps).sum(axis=1) > JOINED) | (active == cost.argmin())
            history = [*history[-_PATIENCE:], cost.copy()]
            if len(history) > _PATIENCE:  # and one that creeps along a flat direction gains nothing
                going &= (history[0] - cost)[active] > 2 * tolerance
        active = active[going]
    runs = [
        Run(np.array([p for p, _ in path]), np.array([c for _, c in path]), matrix, float(rest))
        for path, matrix, rest in zip(paths, curvature, remaining, strict=True)
    ]
    return sorted(runs, key=lambda run: run.cost)


def distinct(runs: Iterable[Run], within: float | None = None) -> list[Run]:
    """One run for each optimum, the first that reached it.

    Two runs are at one optimum if they ended within a standard deviation of each other, or where
    the curvature means nothing, ``within`` this distance along every coordinate.
    """
    kept: list[Run] = []
    for run in runs:
        gaps = ((run.point - other.point, other.curvature) for other in kept)
        if all(g @ c @ g > 1 if within is None else abs(g).max() >= within for g, c in gaps):
            kept.append(run)
    return kept


class _Secant:
    """BFGS curvatures in scaled coordinates. One whose step lost starts again from J'J."""

    def __init__(self, runs: int, size: int) -> None:
        self.trusted = np.zeros(runs, dtype=bool)
        self._point, self._gradient = np.full((2, runs, size), np.nan)
        self._matrix = np.zeros((runs, size, size))

    def observe(
        self, rows: Ints, z: Floats, gradient: Floats, plain: Floats, scales: Floats
    ) -> None:
        matrix = np.where(
            self.trusted[rows, None, None], self._matrix[rows], plain * np.outer(scales, scales)
        )
        move, change = z - self._point[rows], gradient - self._gradient[rows]
        expected = (matrix @ move[..., None])[..., 0]
        found, foreseen = (move * change).sum(axis=1), (move * expected).sum(axis=1)
        usable = (found > 1e-3 * foreseen) & (foreseen > 0)
        for vector, size in ((change, found), (expected, -foreseen)):
            v = vector[usable]
            matrix[usable] += v[:, :, None] * v[:, None] / size[usable, None, None]
        self._matrix[rows], self._point[rows], self._gradient[rows] = matrix, z, gradient

    def steps(self, rows: Ints, radius: Floats) -> tuple[Floats, Floats]:
        """Trial steps, and the fall in cost that the full one promises."""
        values, vectors = np.linalg.eigh(np.nan_to_num(self._matrix[rows]))
        right = vectors.swapaxes(1, 2)[:, ::-1]
        singular = np.sqrt(np.maximum(values, 1e-15 * abs(values[:, -1:]) + 1e-100))[:, ::-1]
        pull = (right @ self._gradient[rows, :, None])[..., 0] / singular
        return _steps(singular, pull, radius)[:, :3] @ right, (pull**2).sum(axis=1) / 2


def _steps(singular: Floats, pull: Floats, radius: Floats) -> Floats:
    """Trial steps along the singular vectors, as (batch, trials, size).

    Each minimises the local model within one radius. The last goes three times as far as the
    first, for likelihoods whose J'J overstates their curvature.
    """
    singular = np.maximum(singular, 1e-16 * singular[:, :1] + 1e-100)[:, None]
    gradient = singular * pull[:, None]
    full = np.linalg.norm(gradient / singular**2, axis=2)
    radii = np.minimum(radius[:, None] * _RADII, full * _RADII / _RADII[0]) + 1e-100
    damping = np.zeros((*radii.shape, 1))
    for _ in range(12):  # Newton's method on 1 / length, which is nearly linear in the damping
        steps = -gradient / (singular**2 + damping)
        length = np.linalg.norm(steps, axis=2) + 1e-100
        if (length < 1.1 * radii).all():
            break
        slope = ((steps / length[..., None]) ** 2 / (singular**2 + damping)).sum(axis=2) + 1e-200
        damping += np.maximum((length / radii - 1) / slope, 0.0)[..., None]
    return np.concatenate([steps, 3 * steps[:, :1]], axis=1)
