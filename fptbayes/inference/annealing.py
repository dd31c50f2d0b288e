"""Finding where a posterior's mass lies, by importance sampling with an adapting mixture.

Normal approximations at the Newton optima are tried first. Where they do not describe the
posterior, a broad reference law is annealed into it, which finds and weighs the ridges and modes
that an optimiser only touches at a point.
"""

from collections.abc import Callable

import numpy as np

from fptbayes.arrays import Floats, log_sum_exp
from fptbayes.inference.likelihood import Target
from fptbayes.inference.mixture import Mixture
from fptbayes.inference.optima import Optima, candidates

_GOOD = 0.6  # effective share of the draws from a proposal that needs no adapting
_FAIR = 0.1  # and of one that can be adapted without annealing
_MEMORY = 5  # rounds of draws that are reused
_MAX_ROUNDS = 50
_MAX_COMPONENTS = 12


def effective_size(log_weights: Floats) -> float:
    """The effective number of importance draws."""
    if not np.isfinite(log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def components_for(effective: float, size: int) -> int:
    """How many components so many effective points can support."""
    return int(np.clip(effective / (7 * size + 8), 1, _MAX_COMPONENTS))


class _Pool:
    """Equal rounds of draws from several proposals, weighted as draws from their average."""

    def __init__(self, target: Target, rng: np.random.Generator, batch: int) -> None:
        self._target, self._rng, self._batch = target, rng, batch
        self._proposals: list[Mixture] = []
        self.z, self.log_density = np.zeros((0, target.space.size)), np.zeros(0)
        self._log_proposals = np.zeros((0, 0))

    def add(self, proposal: Mixture) -> None:
        dropped = int(len(self._proposals) == _MEMORY)
        self._proposals = self._proposals[dropped:]
        kept = slice(dropped * self._batch, None)
        z = proposal.draw(self._rng, self._batch)
        earlier = np.reshape([q.log_density(z) for q in self._proposals], (-1, len(z)))
        earlier = np.hstack([self._log_proposals[dropped:, kept], earlier])
        self.z = np.concatenate([self.z[kept], z])
        self.log_density = np.append(self.log_density[kept], self._target.log_density(z))
        self._log_proposals = np.vstack([earlier, proposal.log_density(self.z)])
        self._proposals.append(proposal)
        self.log_proposal = log_sum_exp(self._log_proposals, axis=0)

    @property
    def log_weights(self) -> Floats:
        return self.log_density - self.log_proposal

    def fit(self, log_weights: Floats, signs: Floats | None) -> Mixture:
        """The largest weights are levelled, so that a lucky draw cannot collapse the fit."""
        size = self.z.shape[1]
        finite = np.sort(log_weights[np.isfinite(log_weights)])
        if len(finite) < 4 * size:
            return self._proposals[-1]
        log_weights = np.minimum(log_weights, finite[-2 * size])
        count = components_for(effective_size(log_weights), size)
        return Mixture.fit(self.z, np.exp(log_weights - log_weights.max()), count, self._rng, signs)


def laplace_mixture(optima: Optima) -> Mixture:
    """A component at each optimum, with its curvature, weighted by its approximate mass."""
    values, vectors = np.linalg.eigh([run.curvature for run in optima.runs])
    values = np.maximum(values, 1e-14 * values[:, -1:])
    log_mass = -np.array([run.cost for run in optima.runs]) - np.log(values).sum(axis=1) / 2
    return Mixture(
        np.maximum(np.exp(log_mass - log_mass.max()), 0.1),
        np.array([run.point for run in optima.runs]),
        (vectors / values[:, None]) @ vectors.swapaxes(1, 2),
    )


def mirror_symmetry(target: Target, near: Mixture, rng: np.random.Generator) -> Floats | None:
    """The mirror signs, if the posterior barely tells points from their twins."""
    if target.space.n == 1:
        return None
    z = near.draw(rng, 16)
    here, there = target.log_density(np.concatenate([z, z * target.space.mirror])).reshape(2, -1)
    usable = np.isfinite(here)
    if usable.any() and np.median(abs(here[usable] - there[usable])) < 1:
        return target.space.mirror
    return None


def explore(
    optima: Optima, walkers: int, rng: np.random.Generator, tick: Callable[[], None]
) -> dict[str, Floats]:
    """A proposal, starting points for the walkers, and whether the posterior is its own mirror."""
    target, size = optima.target, optima.target.space.size
    near = laplace_mixture(optima)
    signs = mirror_symmetry(target, near, rng)
    proposal = near = near.mirrored(signs)
    batch = max(4 * walkers, 64 * size)
    pool = _Pool(target, rng, batch)
    pool.add(near)
    share = effective_size(pool.log_weights) / batch
    if share < _FAIR or (target.space.ridge and share < _GOOD):
        pool = _anneal(target, rng, signs, tick)
        pool.add(near)
        proposal = pool.fit(pool.log_weights, signs)
    elif share < _GOOD:
        for _ in range(3):
            pool.add(pool.fit(pool.log_weights, signs))
        proposal = pool.fit(pool.log_weights, signs)
    chosen = np.argsort(-(pool.log_weights + rng.gumbel(size=len(pool.z))))[:walkers]
    finite = chosen[np.isfinite(pool.log_density[chosen])]
    z = np.resize(pool.z[finite] if finite.size else near.means[:1], (walkers, size))
    return proposal.arrays() | {"z": rng.permutation(z), "symmetric": np.array(signs is not None)}


def _anneal(
    target: Target, rng: np.random.Generator, signs: Floats | None, tick: Callable[[], None]
) -> _Pool:
    """Move through reference^(1 - beta) * posterior^beta as fast as the draws can follow."""
    size = target.space.size
    broad = candidates(target.space, rng, 1000)
    reference = Mixture.fit(broad, np.ones(len(broad)), 1, rng)
    pool = _Pool(target, rng, 96 * size)
    proposal, beta, wanted = reference, 1e-12, 22 * size
    for _ in range(_MAX_ROUNDS):
        pool.add(proposal)
        tick()
        log_reference = reference.log_density(pool.z)
        base, tilt = log_reference - pool.log_proposal, pool.log_density - log_reference
        if effective_size(base + tilt) >= wanted:
            break
        # Where the weights stay uneven at any temperature, creep on rather than stall.
        enough = min(wanted, 0.6 * effective_size(base + beta * tilt))
        low, high = np.log(beta), 0.0
        for _ in range(14):
            middle = (low + high) / 2
            if effective_size(base + np.exp(middle) * tilt) >= enough:
                low = middle
            else:
                high = middle
        if beta > 0.95 and high == 0.0:
            break
        beta = np.exp(low)
        proposal = pool.fit(base + beta * tilt, signs)
    return pool
