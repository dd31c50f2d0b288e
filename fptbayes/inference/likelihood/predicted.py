"""The likelihood of batches near some points, with no search for the modes of their offsets.

The modes are predicted, and each integral is a Gauss-Hermite rule of two points for each offset,
laid over their predicted posterior (adaptive quadrature; Naylor and Smith 1982). Errors in the
prediction then cancel to third order. Often the one point at the mode is enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fptbayes.arrays import Floats, Ints, log_sum_exp
from fptbayes.inference.likelihood.events import STEP, PointwiseLikelihood
from fptbayes.inference.likelihood.expansion import Expansion
from fptbayes.inference.likelihood.space import Space
from fptbayes.model.parameter import Values
from fptbayes.observation.offset_step import Step, displaced, newton_step
from fptbayes.observation.offsets import Integral, Modes, at_points, log_prior
from fptbayes.parallel import map_batch

#: The standard deviation of the error in the log-likelihood that is aimed for. Such an error can
#: move a posterior mean by that share of a standard deviation at most.
ACCURACY = 0.1

_RULE = np.array([[1.0, -1.0, 1.0, -1.0], [1.0, 1.0, -1.0, -1.0]])
_SOLVING, _AVERAGING = 40, 4  # values of the events' likelihood that each takes
_FAR = 3.0  # in the log-likelihood of one batch
_UNKNOWN = 100.0  # the error that stands for a value which could not be computed


@dataclass(eq=False)
class PredictedLikelihood(PointwiseLikelihood):
    """Each member's offsets are those that the nearest of the ``expansions`` predicts.

    Unless it is ``averaged`` over the rule, it takes the one point. The batches ``solved`` get the
    whole ``integral``, and the others lose their mean error, the ``bias``. ``error`` is the
    standard deviation of what is left, if that has been measured.
    """

    integral: Integral
    expansions: Sequence[Expansion]
    averaged: bool = True
    solved: Ints | None = None
    bias: Floats | float = 0.0
    error: float = np.nan

    def __post_init__(self) -> None:
        self.weights = np.ones(self.integral.count)

    @cached_property
    def _part(self) -> Integral:
        assert self.solved is not None
        return self.integral.of(self.solved)

    def _predicted(self, values: Values) -> Step:
        space = self.expansions[0].space
        z = space.working(space.coordinates(values))
        steps = [expansion.predicted(z, values) for expansion in self.expansions]
        if len(steps) == 1:
            return steps[0]
        gaps = (z - np.array([e.z for e in self.expansions])[:, None]) / space.steps
        nearest = (gaps**2).sum(axis=2).argmin(axis=0)[:, None]
        return Step(*(np.choose(nearest, part) for part in zip(*steps, strict=True)))

    def _estimate(self, values: Values, step: Step, averaged: bool) -> Floats:
        points, log_weights, forces = _nodes(values, step, averaged)
        return _log_total(self.integral.levels(values, points, forces) + log_weights)

    @np.errstate(all="ignore")
    def pointwise(self, values: Values) -> Floats:
        if self.solved is not None and len(self.solved) == len(self.weights):
            return self.integral(values).log_integral
        found = self._estimate(values, self._predicted(values), self.averaged) - self.bias
        if self.solved is not None:
            found[:, self.solved] = self._part(values).log_integral
        return found

    @np.errstate(all="ignore")
    def modes(self, values: Values) -> Modes:
        """The offsets of each member, as ``Integral`` gives them, but without the integrals."""
        step = self._predicted(values)
        found = Modes(np.full(step.gain.shape, np.nan), step.offsets, step.frame)
        if self.solved is not None:
            for whole, part in zip(found, self._part(values), strict=True):
                whole[..., self.solved] = part
        return found

    def with_offsets(self, values: Values, seeds: Ints | None = None) -> Values:
        return self.modes(values).beside(values, seeds)

    @np.errstate(all="ignore")
    def checked(self, values: Values, most: float = np.inf) -> "PredictedLikelihood":
        """The quickest version that has the ``ACCURACY`` at these members, which should be spread
        at least as widely as the posterior; those of low likelihood count for less.

        If that would take solving over ``most`` events, it is this one, with its ``error``.
        """
        first, widths = self._predicted(values), Integral.widths(values)
        derivatives = self.integral.derivatives(values, first.offsets, first.frame)[1]
        second = newton_step(derivatives, first.offsets, widths)
        rough, better = (self._estimate(values, step, True) for step in (first, second))
        # Each is set against its like, one step of Newton's method further on.
        errors = [first.log_volume - second.log_volume - second.gain, rough - better]
        weights, sizes = self._relevance(np.fmax(rough, better)), np.bincount(self.integral.index)
        plans = []
        for averaged, error in enumerate(map(_finite, errors)):
            solved, left = _too_rough(error, weights)
            cost = _AVERAGING**averaged + _SOLVING * sizes[solved].sum() / sizes.sum()
            plan = replace(self, averaged=bool(averaged), bias=weights @ error, error=left)
            if sizes[solved].sum() <= most:
                plans.append((cost, replace(plan, solved=solved if solved.size else None)))
        if plans:
            return min(plans, key=lambda plan: plan[0])[1]
        total = _finite(errors[1]).sum(axis=1)
        return replace(self, error=float(np.sqrt(weights @ (total - weights @ total) ** 2)))

    def _relevance(self, terms: Floats) -> Floats:
        """Equal weights for members as likely as a posterior draw, and less for the others."""
        top = max(self.expansions, key=lambda e: np.nansum(e.modes.log_integral)).modes.log_integral
        # A batch that cannot be predicted at some member must not excuse that member.
        terms = np.nan_to_num(terms - top, nan=-np.inf)
        heights = np.maximum(terms, np.median(terms, axis=0).clip(-1e6) - _FAR).sum(axis=1)
        log_weights = np.minimum(heights + self.expansions[0].space.size / 2, 0.0) / 2
        return np.exp(log_weights - log_sum_exp(log_weights))

    @np.errstate(all="ignore")
    def _profile(self, values: Values) -> Floats:
        """For each member: the log-likelihood, then each event's and each offset's part in it."""
        integral, step = self.integral, self._predicted(values)
        points, log_weights, forces = _nodes(values, step, self.averaged)
        several, count = log_weights.shape[:2]
        terms = integral.terms(at_points(values, points, forces))
        levels = integral.totals(terms).reshape(count, several, -1).swapaxes(0, 1)
        total = _log_total(levels + log_weights)
        terms = terms.reshape(count, several, -1).mean(axis=1) * np.sqrt(integral.weights)
        standard = step.offsets / Integral.widths(values)
        return np.hstack([total.sum(axis=1, keepdims=True), terms, *standard])

    def linearise(self, space: Space, z: Floats) -> tuple[Floats, Floats]:
        """A few batches have too few scores to give a curvature. So it is that of the events and of
        the offsets' prior, with the offsets following the parameters, as in Henderson's equations.
        """
        step = STEP / 100 if space.family.closed_form else STEP
        moves = step * np.eye(space.size + 1, space.size)
        natural = space.natural((z[:, None] + moves).reshape(-1, space.size))[0]
        natural[~(valid := space.valid(natural))] = space.centre
        piece = -(-self.integral.piece // _AVERAGING)
        parts = map_batch(self._profile, space.values(natural), piece, piece)
        parts = np.where(valid[:, None] & (abs(parts) < 1e100), parts, np.nan)
        parts = parts.reshape(len(z), space.size + 1, -1)
        slopes = np.nan_to_num(parts[:, :-1] - parts[:, -1:]) / step
        sizes, axes = np.linalg.eigh(slopes[..., 1:] @ slopes[..., 1:].swapaxes(1, 2))
        roots, axes = np.sqrt(np.maximum(sizes, 1e-3))[..., None], axes.swapaxes(1, 2)
        return -(axes @ slopes[..., :1] / roots)[..., 0], roots * axes


def _nodes(values: Values, step: Step, averaged: bool) -> tuple[Floats, Floats, Ints]:
    """The points of a rule, ln of their weights, and their labels for ``Integral.levels``."""
    widths = Integral.widths(values)
    if not averaged:
        log_weights = log_prior(step.offsets, widths) + step.log_volume
        return step.offsets[:, None], log_weights[None], np.zeros(1, dtype=int)
    rule = _RULE if "batch_force_error" in values else _RULE[:, :2] * [[1], [0]]
    points = displaced(step.offsets[:, None], step.frame, rule[..., None, None])
    log_volume = np.log((step.frame[::2] / widths).prod(axis=0) / rule.shape[1])
    log_weights = log_prior(points, widths[:, None]) + (rule[:, 0] @ rule[:, 0]) / 2 + log_volume
    return points, log_weights, (rule[1] < 0).astype(int)


def _log_total(parts: Floats) -> Floats:
    """ln of the sum over the points of a rule, of which some may be impossible."""
    top = np.fmax.reduce(parts, axis=0)
    return top + np.log(np.nansum(np.exp(parts - top), axis=0))


def _finite(errors: Floats) -> Floats:
    return np.clip(np.nan_to_num(errors, nan=_UNKNOWN), -_UNKNOWN, _UNKNOWN)


def _too_rough(errors: Floats, weights: Floats) -> tuple[Ints, float]:
    """The worst batches, without which the sum of some (members, batches) errors has the
    ``ACCURACY``; and the standard deviation of that sum.
    """
    bias, order = weights @ errors, np.argsort(weights @ errors**2)
    spread = np.sqrt(weights @ np.cumsum((errors - bias)[:, order], axis=1) ** 2)
    good = np.flatnonzero((spread < ACCURACY) & (np.maximum.accumulate(abs(bias[order])) < 1.0))
    count = good[-1] + 1 if good.size else 0
    return np.sort(order[count:]), float(spread[count - 1]) if count else 0.0
