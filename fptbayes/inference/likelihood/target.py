"""The one interface through which Newton, MCMC and selection see the data."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import log_expit

from fptbayes.arrays import Flags, Floats
from fptbayes.families.base import ROUGH
from fptbayes.inference.likelihood.space import Space
from fptbayes.model.parameter import Values, count_of, take

_HOPELESS = 15.0  # in log-likelihood; the posterior has under a millionth of its density there
_OF_DEFICIT = 0.02  # a model far behind its rival needs its height only to this share of the gap


class Likelihood(Protocol):
    """The probability of the data, for batches of models."""

    name: str

    def __call__(self, values: Values) -> Floats:
        """The log-likelihood of each member, or NaN where it cannot be computed."""
        ...

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """r and J, with J'r the gradient of minus the log-likelihood and J'J its curvature."""
        ...


@dataclass(frozen=True)
class Target:
    """A likelihood over a space: a density for samplers and an objective for Newton's method.

    ``prior_weight`` scales the prior in the objective: 1 for the posterior mode, and next to
    nothing for maximum likelihood. A search may set a ``floor``: a costly member whose rough
    log-likelihood is below it is then not solved exactly. It may also give the cost that a
    ``rival`` model has reached, since an optimum far behind that need not be found precisely.
    """

    space: Space
    likelihood: Likelihood
    prior_weight: float = 1.0
    floor: float = -np.inf
    rival: float = np.inf

    def screened(self, best: Values) -> "Target":
        """The target for exploring around ``best``.

        Costly members are only rough, unless ``best`` is one too and they come close to it.
        """
        if (costly := self.space.family.costly(best)) is None:
            return self
        return replace(self, floor=float(self._rough(best)[0]) - _HOPELESS if costly[0] else np.inf)

    def precision(self, cost: float, finest: float) -> float:
        """How closely an optimum of about this cost needs to be found."""
        return max(finest, _OF_DEFICIT * (cost - self.rival))

    def _rough(self, values: Values) -> Floats:
        return self.likelihood(values | {ROUGH: np.ones(count_of(values))})

    def _log_likelihood(self, values: Values) -> Floats:
        costly = self.space.family.costly(values) if self.floor > -np.inf else None
        if costly is None or not costly.any():
            return self.likelihood(values)
        found = np.full(len(costly), np.inf)
        found[costly] = self._rough(take(values, costly))
        if (exact := found >= self.floor).any():
            found[exact] = self.likelihood(take(values, exact))
        return found

    def _terms(self, natural: Floats, valid: Flags) -> tuple[Floats, Floats]:
        """The log-likelihood and the log prior; -inf where a point is not ``valid``."""
        out = np.full((2, len(natural)), -np.inf)
        if valid.any():
            values = self._log_likelihood(self.space.values(natural[valid]))
            out[0, valid] = np.where(values < np.inf, values, -np.inf)
            out[1, valid] = self.space.log_prior(natural[valid])
        return out[0], out[1]

    def log_density(self, z: Floats) -> Floats:
        """ln(likelihood * prior) in working coordinates; its integral is the evidence."""
        natural, log_factor = self.space.natural(z)
        log_factor = log_factor + self.space.log_confinement(natural)
        valid = self.space.valid(natural) & np.isfinite(log_factor)
        log_likelihood, log_prior = self._terms(natural, valid)
        return log_likelihood + log_prior + np.where(valid, log_factor, 0.0)

    def cost(self, z: Floats) -> Floats:
        """What Newton's method minimises."""
        natural = self.space.natural(z)[0]
        log_likelihood, log_prior = self._terms(natural, self.space.valid(natural))
        if (edge := self.space.edge) is not None:
            log_prior = log_prior + log_expit(-z[:, edge])
        return -log_likelihood - self.prior_weight * log_prior

    def linearise(self, z: Floats) -> tuple[Floats, Floats]:
        """The likelihood's r and J, with rows for the prior below them."""
        space = self.space
        own = self.likelihood.linearise(space, z)
        natural = space.natural(z)[0]
        root = np.sqrt(self.prior_weight * space.precision(natural))
        rows = (root / space.widths)[:, :, None] * space.tangents(z)
        residuals, jacobian = [own[0], root * space.standard(natural)], [own[1], rows]
        if space.edge is not None:  # a row with the slope and the curvature of that term
            odds, weight = np.clip(z[:, [space.edge]], -60, 60), np.sqrt(self.prior_weight)
            residuals.append(weight * np.exp(odds / 2))
            jacobian.append(
                (weight / (2 * np.cosh(odds / 2)) * np.eye(space.size)[space.edge])[:, None]
            )
        return np.hstack(residuals), np.hstack(jacobian)
