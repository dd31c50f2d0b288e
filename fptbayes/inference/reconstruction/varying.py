"""A likelihood with coefficients of ln D(x) among its unknowns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from fptbayes.arrays import Floats
from fptbayes.inference.event_likelihood import EventLikelihood
from fptbayes.inference.likelihood import Target
from fptbayes.inference.newton import Run
from fptbayes.inference.optima import Optima
from fptbayes.inference.reconstruction.family import MAX_LOG_DIFFUSIVITY
from fptbayes.inference.space import stencil
from fptbayes.inference.transform_likelihood import TransformLikelihood
from fptbayes.model.landscape import Diffusivity
from fptbayes.model.parameters import Parameters

_STEP = 1e-4


@dataclass(frozen=True)
class VaryingTarget:
    """The working coordinates of ``plain``, then coefficients of ln D with a unit normal prior.

    Each point is handed to the plain target with its own D(x) as a known profile, so every kind of
    data that the likelihoods take is covered. With no such coefficients it is the plain target.
    """

    plain: Target
    n_diffusivity: int

    @property
    def widths(self) -> Floats:
        """The prior width of each natural coordinate."""
        return np.append(self.plain.space.widths, np.ones(self.n_diffusivity))

    @property
    def scales(self) -> Floats:
        """The unit in which a step of each working coordinate is measured."""
        widths = self.widths
        return np.where(np.arange(len(widths)) < self.plain.space.n, widths, 1.0)

    def natural(self, z: Floats) -> Floats:
        """The natural coordinates of a batch."""
        space = self.plain.space
        return np.hstack([space.natural(z[:, : space.size])[0], z[:, space.size :]])

    def tangent(self, point: Floats) -> Floats:
        """d natural / dz at one point."""
        space = self.plain.space
        return block_diag(space.tangents(point[None, : space.size])[0], np.eye(self.n_diffusivity))

    def parameters(self, point: Floats) -> Parameters:
        """The model at one point."""
        target, z, _ = self._split(point)
        return target.space.parameters(target.space.natural(z)[0])

    def log_likelihood(self, point: Floats) -> float:
        """At one point."""
        return float(self.plain.likelihood(self.parameters(point))[0])

    def at_fixed_diffusivity(self, run: Run) -> Optima:
        """The end of a run as an optimum of a plain target that knows its D(x)."""
        target, z, _ = self._split(run.point)
        own = slice(z.shape[1])
        return Optima(target, [Run(z, run.costs[-1:], run.curvature[own, own], run.remaining)])

    def cost(self, z: Floats) -> Floats:
        """What Newton's method minimises."""
        if not self.n_diffusivity:
            return self.plain.cost(z)
        costs = np.full(len(z), np.inf)
        for row, (target, own, d) in enumerate(map(self._split, z)):
            if abs(d).max() < MAX_LOG_DIFFUSIVITY:
                costs[row] = target.cost(own)[0] + target.prior_weight * (d @ d) / 2
        return costs

    def linearise(self, z: Floats) -> tuple[Floats, Floats]:
        """r and J, with central differences in the coefficients of ln D."""
        if not self.n_diffusivity:
            return self.plain.linearise(z)
        residuals, jacobians = zip(*map(self._linearise, z), strict=True)
        return np.array(residuals), np.array(jacobians)

    def _linearise(self, point: Floats) -> tuple[Floats, Floats]:
        target, z, d = self._split(point)
        residuals, jacobian = (part[0] for part in target.linearise(z))
        root = np.sqrt(target.prior_weight)
        jacobian = block_diag(jacobian, root * np.eye(len(d)))
        terms = np.array([self._terms(np.append(z, moved)) for moved in stencil(d[None], _STEP)])
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num(terms[: len(d)] - terms[len(d) :]).T / (2 * _STEP)
        jacobian[: len(slopes), -len(d) :] = slopes
        return np.append(residuals, root * d), jacobian

    def _terms(self, point: Floats) -> Floats:
        """The quantities whose derivatives are the likelihood's rows of J."""
        likelihood, model = self.plain.likelihood, self.parameters(point)
        if isinstance(likelihood, TransformLikelihood):
            return likelihood.residuals(model)[0]
        assert isinstance(likelihood, EventLikelihood)
        return likelihood.pointwise(model)[0] * np.sqrt(likelihood.weights)

    def _split(self, point: Floats) -> tuple[Target, Floats, Floats]:
        target, space = self.plain, self.plain.space
        z, d = point[None, : space.size], point[space.size :]
        if d.size:
            profile = Diffusivity(tuple(d.tolist()), space.profile)
            target = replace(target, space=replace(space, profile=profile))
        return target, z, d
