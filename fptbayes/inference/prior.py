"""What is assumed before the data are seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.errors import InputError, check_finite, check_positive


@dataclass(frozen=True, kw_only=True)
class Prior:
    """The prior on the coefficients, on L and D, and on the spread and the outliers.

    The coefficients follow a multivariate Student t with ``dof`` degrees of freedom (``math.inf``
    for a normal), centred on ``mean`` (zeros where it ends) with one ``scale`` in kT/L. Sharing one
    uncertain amplitude, they can be ten times larger than the scale if the data ask for it.

    Each order is ``order_ratio`` times as likely as the one below. No real landscape is a
    polynomial, and the default about offsets the evidence's penalty for a coefficient that the data
    hardly see, so that such a coefficient widens the averaged band instead of being set to zero.

    ``length`` (nm), ``diffusivity`` (nm²/s) and ``spread`` are medians of log-normal laws, and each
    ``_factor`` is one standard deviation as a ratio. The odds of an outlier are log-normal too.
    """

    scale: float = 12.0
    dof: float = 6.0
    mean: Sequence[float] = ()
    order_ratio: float = 4.0
    length: float = 2.0
    length_factor: float = 3.0
    diffusivity: float = 1e5
    diffusivity_factor: float = 30.0
    spread: float = 0.7
    spread_factor: float = 2.5
    outliers: float = 0.02
    outliers_factor: float = 5.0

    def __post_init__(self) -> None:
        if self.dof != math.inf:
            check_positive("The prior's dof", self.dof)
        mean = tuple(check_finite("The prior's mean", a) for a in np.ravel(self.mean).tolist())
        object.__setattr__(self, "mean", mean)
        for name in ("scale", "order_ratio"):
            check_positive(f"The prior's {name}", getattr(self, name))
        for name in ("length", "diffusivity", "spread", "outliers"):
            check_positive(f"The prior's {name}", getattr(self, name))
            if check_finite(f"{name}_factor", factor := getattr(self, f"{name}_factor")) <= 1:
                raise InputError(
                    f"{name}_factor is {factor:g}; it is a ratio, so give more than 1."
                )
        if self.outliers >= 1:
            raise InputError("The prior's outliers is a fraction; give less than 1.")

    def widened(self) -> "Prior":
        """Twice as wide in the coefficients, in ln L and in ln D."""
        return replace(
            self,
            scale=2 * self.scale,
            length_factor=self.length_factor**2,
            diffusivity_factor=self.diffusivity_factor**2,
        )

    def centre_and_width(self, n: int, others: Sequence[str]) -> tuple[Floats, Floats]:
        """For n coefficients followed by the logs (the log odds, for outliers) of ``others``."""
        medians = [getattr(self, name) for name in others]
        if "outliers" in others:
            medians[others.index("outliers")] /= 1 - self.outliers
        factors = [getattr(self, f"{name}_factor") for name in others]
        centre = np.concatenate([[*self.mean, *[0.0] * n][:n], np.log(medians)])
        return centre, np.concatenate([np.full(n, self.scale), np.log(factors)])

    def log_density(self, standard: Floats, n: int) -> Floats:
        """The log density of (value - centre) / width."""
        squares = standard**2
        size = squares[:, :n].sum(axis=1)
        others = -(squares[:, n:].sum(axis=1) + (standard.shape[1] - n) * math.log(2 * math.pi)) / 2
        if self.dof == math.inf:
            return others - (size + n * math.log(2 * math.pi)) / 2
        constant = math.lgamma((self.dof + n) / 2) - math.lgamma(self.dof / 2)
        constant -= n / 2 * math.log(self.dof * math.pi)
        return others + constant - (self.dof + n) / 2 * np.log1p(size / self.dof)

    def precision(self, standard: Floats, n: int) -> Floats:
        """Weights such that the gradient of -log_density is weights * standard."""
        weights = np.ones_like(standard)
        if self.dof != math.inf:
            size = (standard[:, :n] ** 2).sum(axis=1, keepdims=True)
            weights[:, :n] = (self.dof + n) / (self.dof + size)
        return weights

    def draw(self, rng: np.random.Generator, size: int, n: int, dimension: int) -> Floats:
        """Draws of (value - centre) / width."""
        standard = rng.standard_normal((size, dimension))
        if self.dof != math.inf:
            standard[:, :n] /= np.sqrt(rng.chisquare(self.dof, (size, 1)) / self.dof)
        return standard

    def sentence(self, others: Sequence[str]) -> str:
        """The prior in words."""
        law = "normal" if self.dof == math.inf else f"Student t ({self.dof:g} degrees of freedom)"
        centre = f"centre {list(self.mean)}" if any(self.mean) else "centre 0"
        parts = [f"coefficients {law} with {centre} and scale {self.scale:g} kT/L"]
        labels = {
            "length": f"L log-normal with median {self.length:g} nm",
            "diffusivity": f"D log-normal with median {self.diffusivity:g} nm²/s",
            "spread": f"the spread log-normal with median {self.spread:g}",
            "outliers": f"the odds of an outlier log-normal about a fraction {self.outliers:g}",
        }
        parts += [f"{labels[k]}, times or over {getattr(self, k + '_factor'):g}" for k in others]
        return "Prior: " + "; ".join(parts) + "."
