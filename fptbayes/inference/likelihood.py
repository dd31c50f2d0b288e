"""The one interface through which Newton, MCMC and selection see the data."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.inference.space import Space
from fptbayes.model.parameters import Parameters


class Likelihood(Protocol):
    """The probability of the data, for batches of models."""

    name: str

    def __call__(self, parameters: Parameters) -> Floats:
        """The log-likelihood of each member, or NaN where it cannot be computed."""
        ...

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """r and J, with J'r the gradient of minus the log-likelihood and J'J its curvature."""
        ...


@dataclass(frozen=True)
class Target:
    """A likelihood over a space: a density for samplers and an objective for Newton's method.

    ``prior_weight`` scales the prior in the objective: 1 for the posterior mode, and next to
    nothing for maximum likelihood.
    """

    space: Space
    likelihood: Likelihood
    prior_weight: float = 1.0

    def terms(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-likelihood, the log prior of the natural coordinates, and ln |d natural / dz|."""
        natural, log_volume = self.space.natural(z)
        valid = self.space.valid(natural)
        out = np.full((2, len(z)), -np.inf)
        if valid.any():
            values = self.likelihood(self.space.parameters(natural[valid]))
            out[0, valid] = np.where(values < np.inf, values, -np.inf)
            out[1, valid] = self.space.log_prior(natural[valid])
        return out[0], out[1], np.where(valid, log_volume, 0.0)

    def log_density(self, z: Floats) -> Floats:
        """ln(likelihood * prior) in working coordinates; its integral is the evidence."""
        log_likelihood, log_prior, log_volume = self.terms(z)
        return log_likelihood + log_prior + log_volume

    def cost(self, z: Floats) -> Floats:
        """What Newton's method minimises."""
        log_likelihood, log_prior, _ = self.terms(z)
        return -log_likelihood - self.prior_weight * log_prior

    def linearise(self, z: Floats) -> tuple[Floats, Floats]:
        """The likelihood's r and J, with rows for the prior below them."""
        space = self.space
        residuals, jacobian = self.likelihood.linearise(space, z)
        standard = space.standard(space.natural(z)[0])
        root = np.sqrt(self.prior_weight * space.prior.precision(standard, space.n))
        rows = (root / space.widths)[:, :, None] * space.tangents(z)
        return np.hstack([residuals, root * standard]), np.hstack([jacobian, rows])
