"""The likelihood of batches near some points, with no search for the modes of their offsets.

The modes are predicted, and each integral is a Gauss-Hermite rule of two points for each offset,
laid over their predicted posterior (adaptive quadrature; Naylor and Smith 1982). The values at
those points and at their centre also show how far off the predicted mode and breadth are. A small
miss is corrected for, and after a large one that batch is solved in full for that member.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fptbayes.arrays import Flags, Floats, Ints
from fptbayes.inference.likelihood.events import STEP, PointwiseLikelihood
from fptbayes.inference.likelihood.expansion import Expansion
from fptbayes.inference.likelihood.space import Space
from fptbayes.model.parameter import Values, take
from fptbayes.observation.offset_step import Step, displaced
from fptbayes.observation.offsets import Integral, Modes, at_points, log_prior
from fptbayes.parallel import map_batch

_RULE = np.array([[1.0, -1.0, 1.0, -1.0], [1.0, 1.0, -1.0, -1.0]])  # in standard deviations
# A normal posterior of d unknowns has under 1e-5 of its mass beyond a fall of d and this in ln p.
_BEYOND = 12.0
_MARGIN = 1.5  # in the log-likelihood of one batch: more than the rule or an anchor is out by
_MISS = 1.25  # standard deviations, up to which a miss is corrected for
_TOLERATED = 0.06  # the estimated error in the log-likelihood of one batch
_JUMP, _SEVERAL = 0.5, 3  # an error in it that comes from another mode, and so many such batches


@dataclass(eq=False)
class PredictedLikelihood(PointwiseLikelihood):
    """Each member's offsets are those that the nearest of the ``expansions`` predicts.

    Unless it is ``guarded`` it solves nothing, and falls short wherever the prediction is poor.
    """

    integral: Integral
    expansions: Sequence[Expansion]
    guarded: bool = True

    def __post_init__(self) -> None:
        self.weights = np.ones(self.integral.count)

    def _predicted(self, values: Values) -> Step:
        space = self.expansions[0].space
        z = space.working(space.coordinates(values))
        steps = [expansion.predicted(z, values) for expansion in self.expansions]
        if len(steps) == 1:
            return steps[0]
        gaps = (z - np.array([e.z for e in self.expansions])[:, None]) / space.steps
        nearest = (gaps**2).sum(axis=2).argmin(axis=0)[:, None]
        return Step(*(np.choose(nearest, part) for part in zip(*steps, strict=True)))

    @np.errstate(all="ignore")
    def modes(self, values: Values) -> Modes:
        """As ``Integral`` gives them."""
        step = self._predicted(values)
        points, log_weights, forces = _nodes(values, step, centred=self.guarded)
        parts = self.integral.levels(values, points, forces) + log_weights
        log_integral, miss = _integrated(parts[:-1] if self.guarded else parts)
        squares = (miss**2).sum(axis=0)
        offsets = displaced(step.offsets, step.frame, np.where(squares < _MISS**2, miss, 0.0))
        found = Modes(log_integral, offsets, step.frame)
        if self.guarded:
            # Half the relative error of the predicted curvatures, and what that costs the rule.
            bend = abs(parts[-1] - parts[:-1].mean(axis=0))
            sound = (squares < _MISS**2) & (bend * (bend + squares) < _TOLERATED)
            self._solve(values, ~sound & self._hopeful(log_integral, sound)[:, None], found)
        return found

    def ambiguous(self, values: Values) -> bool:
        """Whether, at most of these members, several batches have a mode that was not predicted.

        The guarded likelihood then jumps so often that no chain could explore it.
        """
        gaps = abs(self.pointwise(values) - replace(self, guarded=False).pointwise(values))
        return bool(np.median((gaps > _JUMP).sum(axis=1)) >= _SEVERAL)

    def _hopeful(self, log_integral: Floats, sound: Flags) -> Flags:
        """The members that the posterior may reach, if their missed batches turn out well."""
        anchors = np.vstack([expansion.modes.log_integral for expansion in self.expansions])
        hoped = np.where(sound, log_integral, np.fmax(log_integral, anchors.max(axis=0) + _MARGIN))
        reach = self.expansions[0].space.size + _BEYOND
        return ~(hoped.sum(axis=1) < anchors.sum(axis=1).max() - reach)

    def _solve(self, values: Values, missed: Flags, found: Modes) -> None:
        """Put in the true modes where the prediction has ``missed``."""
        for batches, part in self.integral.parts(np.flatnonzero(missed.any(axis=0))):
            rows = np.flatnonzero(missed[:, batches].any(axis=1))
            solved, cells = part(take(values, rows)), (rows[:, None], batches)
            # The search may end at a lesser mode than the one that the prediction was near.
            better = missed[cells] & ~(solved.log_integral < found.log_integral[cells] - _MARGIN)
            for whole, new in zip(found, solved, strict=True):
                whole[..., *cells] = np.where(better, new, whole[..., *cells])

    def pointwise(self, values: Values) -> Floats:
        return self.modes(values).log_integral

    def with_offsets(self, values: Values, seeds: Ints | None = None) -> Values:
        return self.modes(values).beside(values, seeds)

    @np.errstate(all="ignore")
    def _profile(self, values: Values) -> Floats:
        """For each member: the log-likelihood, then each event's and each offset's part in it."""
        integral, step = self.integral, self._predicted(values)
        points, log_weights, forces = _nodes(values, step)
        several, count = log_weights.shape[:2]
        terms = integral.terms(at_points(values, points, forces))
        levels = integral.totals(terms).reshape(count, several, -1).swapaxes(0, 1)
        total = _integrated(levels + log_weights)[0].sum(axis=1, keepdims=True)
        terms = terms.reshape(count, several, -1).mean(axis=1) * np.sqrt(integral.weights)
        return np.hstack([total, terms, *(step.offsets / Integral.widths(values))])

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """A few batches have too few scores to give a curvature. So it is that of the events and of
        the offsets' prior, with the offsets following the parameters, as in Henderson's equations.
        """
        step = STEP / 100 if space.family.closed_form else STEP
        moves = step * np.eye(space.size + 1, space.size)
        natural = space.natural((z[:, None] + moves).reshape(-1, space.size))[0]
        natural[~(valid := space.valid(natural))] = space.centre
        piece = -(-self.integral.piece // _RULE.shape[1])
        parts = map_batch(self._profile, space.values(natural), piece, piece)
        parts = np.where(valid[:, None] & (abs(parts) < 1e100), parts, np.nan)
        parts = parts.reshape(len(z), space.size + 1, -1)
        slopes = np.nan_to_num(parts[:, :-1] - parts[:, -1:]) / step
        sizes, axes = np.linalg.eigh(slopes[..., 1:] @ slopes[..., 1:].swapaxes(1, 2))
        roots, axes = np.sqrt(np.maximum(sizes, 1e-3))[..., None], axes.swapaxes(1, 2)
        return -(axes @ slopes[..., :1] / roots)[..., 0], roots * axes


def _nodes(values: Values, step: Step, centred: bool = False) -> tuple[Floats, Floats, Ints]:
    """The offsets at the points of the rule, ln of their weights with the prior in, and their
    labels for ``at_points``. If ``centred``, the predicted mode follows as one more.
    """
    widths = Integral.widths(values)
    rule = _RULE if "batch_force_error" in values else _RULE[:, :2] * [[1], [0]]
    log_volume = np.log((step.frame[::2] / widths).prod(axis=0) / rule.shape[1])
    normals = np.pad(rule, [(0, 0), (0, int(centred))])[..., None, None]
    points = displaced(step.offsets[:, None], step.frame, normals)
    log_weights = log_prior(points, widths[:, None]) + (normals**2).sum(axis=0) / 2 + log_volume
    return points, log_weights, normals[1].ravel().astype(int)


def _integrated(parts: Floats) -> tuple[Floats, Floats]:
    """ln of the integral from ln of its parts, and the miss along u and v in standard deviations.

    Of a normal law whose mean is m away, two points catch the share exp(-m² / 2) cosh m.
    """
    top = np.fmax.reduce(parts, axis=0)
    miss = np.tensordot(_RULE[:, : len(parts)], parts - top, 1) / len(parts)
    miss[1] *= len(parts) == _RULE.shape[1]
    known = np.clip(np.nan_to_num(miss), -_MISS, _MISS)
    lost = (known**2 / 2 - np.log(np.cosh(known))).sum(axis=0)
    return top + np.log(np.nansum(np.exp(parts - top), axis=0)) + lost, miss
