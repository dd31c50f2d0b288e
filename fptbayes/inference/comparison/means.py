"""Tables of mean lifetimes as Observations: their check, and the models that they can identify."""

import numpy as np
from scipy.special import chdtrc, gammainc, gammaincc, ndtr, ndtri

from fptbayes.arrays import Floats
from fptbayes.data.dataset import Dataset
from fptbayes.data.means import MeanLifetimes
from fptbayes.errors import InputError
from fptbayes.inference.comparison.goodness import MOMENTS, Goodness
from fptbayes.inference.likelihood.means import MeansLikelihood, shapes
from fptbayes.inference.likelihood.space import Space
from fptbayes.inference.optimisation.optima import Optima
from fptbayes.observation.model import Model

_FLOOR = 0.02  # of its variance that a residual keeps after any fit, as for events
_TRIALS = 40  # members at which the rank of a model is found
_LEAST_SINGULAR = 1e-6  # relative to the largest; central differences err by about 1e-8


class Means:
    """Its ``data`` have an event at each mean, weighted by the number of times that it is worth."""

    def __init__(self, table: MeanLifetimes) -> None:
        self.table, self.size = table, float(len(table))
        known = {"temperature": table.temperature, "provenance": table.provenance}
        self.data = Dataset(
            table.mean,
            force=table.force,
            weights=shapes(table),
            reduced=table.reduced,
            **known,  # type: ignore[arg-type]
        )

    def likelihood(self, model: Model) -> MeansLikelihood:
        """See ``Observations``."""
        for effect in model.effects:
            if any(p.name not in model.fixed for p in effect.parameters):
                raise InputError(
                    f"Mean lifetimes say nothing of {effect.label}. Leave that option out, or fit "
                    "the events themselves."
                )
        return MeansLikelihood(model, self.table)

    def residuals(self, modes: Optima) -> Floats:
        """The normal quantile of each mean under the best mode (Dunn and Smyth 1996)."""
        likelihood = self.likelihood(modes.target.space.model)
        shape, ratio = likelihood.shapes, np.exp(likelihood.log_ratios(modes.best)[0])
        below, above = (tail(shape, shape * ratio) + 1e-300 for tail in (gammainc, gammaincc))
        return np.where(below < above, ndtri(below), -ndtri(above))

    def kept(self, modes: Optima) -> Floats:
        """The variances that the fit leaves the residuals, which sum to the degrees of freedom."""
        run, space = modes.runs[0], modes.target.space
        slopes = self.likelihood(space.model).linearise(space, run.point[None])[1][0]
        hat = slopes @ np.linalg.pinv(run.curvature, 1e-15, hermitian=True) @ slopes.T
        return np.clip(1 - np.linalg.eigvalsh(hat), _FLOOR, 1)

    def refutation(self, modes: Optima) -> None:
        """See ``Observations``. The check of a few means is quick in any case."""

    def check(self, modes: Optima) -> Goodness:
        """The sum of the squared residuals, against a chi-squared law with two moments matched."""
        residuals, kept = self.residuals(modes), self.kept(modes)
        scale = kept @ kept / kept.sum()
        # A model with as many unknowns as there are means has a residual only from its prior.
        p_value = chdtrc(max(kept.sum() / scale, 1 / scale), residuals @ residuals / scale)
        moments = np.pad(-residuals[:, None], [(0, 0), (0, MOMENTS - 1)])
        labels = [f"force {force:g}" for force in self.table.force]
        sizes = np.maximum(self.data.weights.round(), 1).astype(int)
        pooled, rarest = moments.sum(axis=0) / self.size**0.5, 2 * ndtr(-abs(residuals).max())
        return Goodness(float(p_value), labels, sizes, moments, pooled, float(rarest))

    def rank(self, model: Model) -> int:
        """How many combinations of a model's unknowns even exact means at these forces would fix.

        It is the greatest rank of their Jacobian (Rothenberg 1971) at some plausible members.
        """
        space = Space(model)
        natural = model.family.plausible(space, np.random.default_rng(0), _TRIALS)
        slopes = MeansLikelihood(model, self.table).linearise(space, space.working(natural))[1]
        singular = np.linalg.svd(slopes / self.data.weights[:, None] ** 0.5, compute_uv=False)
        return int((singular > _LEAST_SINGULAR * singular[:, :1]).sum(axis=1).max())
