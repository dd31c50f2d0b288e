"""The integral over each batch's two offsets, by Laplace's method about their mode."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats, Ints
from fptbayes.families.base import ALIKE
from fptbayes.model.parameter import Values, count_of, take
from fptbayes.observation.offset_step import Derivatives, displaced, newton_step
from fptbayes.observation.window import Records
from fptbayes.parallel import map_batch

#: The parameters of the offsets' prior.
SCATTER = ("batch_spread", "batch_force_error")
_AT_ONCE = 30_000  # numbers in an array, which then stays in the processor's cache

# Steps in u and along the ridge of the posterior, with those that share a force side by side.
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (2, 0), (0, 1), (1, 1), (0, -1), (-1, -1)]).T
# Trial offsets in u and in v, and the steps between them in standard deviations of their prior.
_SCAN = np.array([[0, -2, -1, 1, 2, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, -3, -2, -1, 1, 2, 3]])
_SCAN_STEPS = np.reshape([1.4, 0.8], (2, 1, 1, 1))
# Steps are this share of the posterior's standard deviations, within limits in u and in the force.
# Shorter ones would magnify every kink that interpolation leaves in a likelihood.
_STRIDE, _U_STRIDES, _V_STRIDES = 0.5, (4e-3, 0.15), (3e-4, 0.05)
_LEAST_WIDTHS = np.array([[1e-4], [1e-5]])  # no data tell these from zero
_FIRST_FRAME = (0.1, 0.0, 0.004)  # a force error is magnified by up to 50
_CONVERGED = 0.02  # the promised gain in log-likelihood, of which the error is then under 0.01
_ITERATIONS = 10
_RUN = 64  # events; fewer are solved hardly any sooner, since the calls take the time
_REMEMBERED = 8  # members, of those that were solved alone
_U, _V = "offset u", "offset v"  # keys under which offsets travel with the values
_FLAT = 0.05  # a curvature in u that says nothing; one rupture gives about 1
_RETREAT = 1.5  # in ln rate


class Modes(NamedTuple):
    """For each member and batch: ln of the integral, the ``offsets`` u and v at the mode as
    (2, members, batches), and the ``frame`` of their posterior, as in a ``Step``.
    """

    log_integral: Floats
    offsets: Floats
    frame: Floats

    def drawn(self, normals: Floats) -> Floats:
        """Offsets from their posterior, given standard normals of the same shape."""
        return displaced(self.offsets, self.frame, normals)

    def beside(self, values: Values, seeds: Ints | None = None) -> Values:
        """The values with these offsets, or with a draw of them from each member's seed."""
        offsets = self.offsets
        if seeds is not None:
            draws = [np.random.default_rng(k).standard_normal(offsets.shape[::2]) for k in seeds]
            offsets = self.drawn(np.stack(draws, axis=1))
        return values | {_U: offsets[0], _V: offsets[1]}


def parted(values: Values) -> tuple[Values, Floats]:
    """The parameters and the offsets, of values that came from ``Modes.beside``."""
    parameters = {name: x for name, x in values.items() if name not in (_U, _V)}
    return parameters, np.array([values[_U], values[_V]])


def at_points(values: Values, points: Floats, forces: Ints) -> Values:
    """Each member k times, beside its offsets at ``points``, which are (2, k, members, batches).

    ``forces`` has the same whole number for those of the k that have the same v.
    """
    _, several, count, batches = points.shape
    each = take(values, np.repeat(np.arange(count), several))
    each[ALIKE] = (several * np.arange(count)[:, None] + forces - forces.min()).ravel()
    each[_U], each[_V] = points.swapaxes(1, 2).reshape(2, -1, batches)
    return each


def has_offsets(values: Values) -> bool:
    """Whether the values came from ``Modes.beside``."""
    return _U in values


def shifted(values: Values, offsets: Floats, index: Ints) -> Values:
    """The values with the factors that the offsets give to events in the batches ``index``."""
    found = values | {"speed": np.exp(offsets[0]).take(index, axis=1)}
    if "batch_force_error" in values:
        found["force_scale"] = np.exp(offsets[1]).take(index, axis=1)
    return found


def log_prior(offsets: Floats, widths: Floats) -> Floats:
    """Of each batch's offsets, but for the constant."""
    return -((offsets / widths) ** 2).sum(axis=0) / 2


def stride_in_u(frame: Floats) -> Floats:
    """The step of differences in u, for the ``frame`` of a posterior."""
    return np.clip(_STRIDE * frame[0], *_U_STRIDES)


class Integral:
    """For events in ascending order of their batch ``index``, with ``weights``.

    ``recorder`` makes the records of some of them, given their positions.
    """

    def __init__(self, recorder: Callable[[Ints], Records], index: Ints, weights: Floats) -> None:
        self._recorder, self.index, self.weights = recorder, index, weights
        self.records = recorder(np.arange(len(index)))
        self._starts = np.flatnonzero(np.diff(index, prepend=-1))
        self.count = len(self._starts)
        #: The members that are best evaluated at once.
        self.piece = max(_AT_ONCE // len(index), 1)
        self._known: dict[bytes, Modes] = {}
        self._parts: dict[int, Integral] = {}

    def of(self, batches: Ints) -> "Integral":
        """That of some batches, in ascending order."""
        rows = np.flatnonzero(np.isin(self.index, batches))
        index = np.searchsorted(batches, self.index[rows])
        return Integral(lambda some: self._recorder(rows[some]), index, self.weights[rows])

    def parts(self, wanted: Ints) -> "Iterator[tuple[Ints, Integral]]":
        """The batches and the integral of each of some fixed runs that has a ``wanted`` batch."""
        runs = self._starts // _RUN
        for run in np.unique(runs[wanted]).tolist():
            batches = np.flatnonzero(runs == run)
            if run not in self._parts:
                self._parts[run] = self.of(batches)
            yield batches, self._parts[run]

    def given(self, values: Values, offsets: Floats) -> Floats:
        """The log-likelihood of each batch at these offsets, as (members, batches)."""
        return self.totals(self.records.terms(shifted(values, offsets, self.index)))

    @np.errstate(all="ignore")
    def terms(self, values: Values) -> Floats:
        """The log-likelihood of each event, for values with offsets beside them."""
        return self.records.terms(shifted(*parted(values), self.index))

    def totals(self, terms: Floats) -> Floats:
        """The weighted sum over the events of each batch."""
        return np.add.reduceat(terms * self.weights, self._starts, axis=1)

    @staticmethod
    def widths(values: Values) -> Floats:
        """The standard deviations of u and v, as (2, members, 1); never quite zero."""
        none = np.zeros(count_of(values))
        both = [values["batch_spread"], values.get("batch_force_error", none)]
        return np.maximum(both, _LEAST_WIDTHS)[..., None]

    @np.errstate(all="ignore")
    def __call__(self, values: Values, guide: Floats | None = None) -> Modes:
        """The mode nearest to the best of a few trial offsets; or the one nearest to the offsets
        in ``guide``, as (2, batches), if that is higher. A batch with two modes counts only one.
        """
        if count_of(values) > 1:
            return self._highest(values, guide)
        key = b"".join(name.encode() + values[name].tobytes() for name in sorted(values))
        key += b"" if guide is None else guide.tobytes()
        if key not in self._known:  # an optimum is asked about again and again
            found = self._highest(values, guide)
            self._known = dict([*self._known.items()][-_REMEMBERED:]) | {key: found}
        return Modes(*(field.copy() for field in self._known[key]))

    def _highest(self, values: Values, guide: Floats | None) -> Modes:
        found = self._solved(values, start := self._scanned(values))
        if guide is None:
            return found
        other = self._solved(values, np.broadcast_to(guide[:, None], start.shape))
        higher = other.log_integral > np.fmax(found.log_integral + _CONVERGED, -np.inf)
        return Modes(*(np.where(higher, *pair) for pair in zip(other, found, strict=True)))

    def _scanned(self, values: Values) -> Floats:
        """The best of some offsets across their prior. From zero, a distant batch may look like
        one of strays or of another population, and the search would stay there.
        """
        scan = _SCAN if "batch_force_error" in values else _SCAN[:, _SCAN[1] == 0]
        widths = self.widths(values)[:, None]
        points = _SCAN_STEPS * scan[..., None, None] * widths * np.ones(self.count)
        heights = self.levels(values, points, scan[1]) + log_prior(points, widths)
        best = np.fmax(heights, -np.inf).argmax(axis=0)
        return np.take_along_axis(points, best[None, None], axis=1)[:, 0]

    def _solved(self, values: Values, start: Floats) -> Modes:
        shape, widths = (count_of(values), self.count), self.widths(values)
        found = Modes(np.full(shape, np.nan), np.zeros((2, *shape)), np.zeros((3, *shape)))
        found.frame[:] = np.reshape(_FIRST_FRAME, (3, 1, 1))
        best, base, done = np.full(shape, -np.inf), start.copy(), np.zeros(shape, bool)
        active, trial = np.arange(shape[0]), start.copy()
        for iteration in range(_ITERATIONS):
            here, width = trial[:, active], widths[:, active]
            some, frame = take(values, active), found.frame[:, active]
            level, derivatives = self.derivatives(some, here, frame)
            height, step = level + log_prior(here, width), newton_step(derivatives, here, width)
            # Elsewhere the last step went too far, or to the edge of what is possible.
            better = (height > best[active] - _CONVERGED / 10) & np.isfinite(step.gain)
            estimate = height + step.log_volume + np.where(step.gain < 1.0, step.gain, 0.0)
            for kept, new in zip(found, (estimate, step.offsets, step.frame), strict=True):
                kept[..., active, :] = np.where(better, new, kept[..., active, :])
            best[active] = np.where(better, height, best[active])
            trial[:, active] = np.where(better, step.offsets, (here + 2 * base[:, active]) / 3)
            base[:, active] = np.where(better, here, base[:, active])
            # A batch that the model would hide almost wholly may still be seen when it is slower.
            blind = best[active] == -np.inf
            for side, place in zip(trial, (here[0] - _RETREAT, 0.0), strict=True):
                side[active] = np.where(blind, place, side[active])
            possible = ~blind.any(axis=1) | (iteration < 2)
            done[active] |= better & (step.gain < _CONVERGED) & (iteration > 0)
            active = active[possible & ~done[active].all(axis=1)]
            if not active.size:
                break
        return found

    def levels(self, values: Values, points: Floats, forces: Ints) -> Floats:
        """``given`` for the arguments of ``at_points``, as (k, members, batches)."""
        several, each = points.shape[1], at_points(values, points, forces)
        most = several * -(-self.piece // several)
        found = map_batch(lambda part: self.totals(self.terms(part)), each, self.piece, most)
        return found.reshape(-1, several, self.count).swapaxes(0, 1)

    def derivatives(
        self, values: Values, offsets: Floats, frame: Floats
    ) -> tuple[Floats, Derivatives]:
        """``given``, and its derivatives by differences that follow a posterior's ``frame``."""
        du, dv, tilt = stride_in_u(frame), np.clip(_STRIDE * frame[2], *_V_STRIDES), frame[1]
        stencil = _STENCIL if "batch_force_error" in values else _STENCIL[:, :4]
        across, along = stencil[0, :, None, None] * du, stencil[1, :, None, None] * dv
        points = offsets[:, None] + np.array([across - tilt * along, np.log1p(along)])
        centre, up, down, further, *forced = self.levels(values, points, stencil[1])
        bend, third = 2 * centre - up - down, down - 3 * centre + 3 * up - further
        curvature = bend / du**2
        uu = (curvature + np.hypot(curvature, _FLAT)) / 2
        per_uu = uu / (uu**2 + _FLAT**2)
        skew = third / du**3 * per_uu  # half a step off centre, for which the next line allows
        skew = np.clip(skew / (1 + np.clip(skew, -1.0, 1.0) * du / 2), -1.0, 1.0)
        slope = (up - down) / (2 * du) + skew * bend / 6
        lever, force_slope, force_curvature = np.zeros((3, *centre.shape))
        if forced:
            more, both_up, less, both_down = forced
            sag = 2 * centre - more - less
            cross = (2 * centre - both_up - both_down - bend - sag) / (2 * du * dv)
            lever = tilt + (extra := cross * per_uu)
            force_slope = (more - less) / (2 * dv) - extra * slope
            force_curvature = sag / dv**2 - uu * extra**2
        return centre, Derivatives(slope, np.log(uu), skew, lever, force_slope, force_curvature)
