"""Each batch against the best model: the key ``batches`` of summary.json."""

from typing import Any

import numpy as np

from fptbayes.arrays import Floats, Ints, split_by
from fptbayes.data.dataset import Dataset
from fptbayes.inference.comparison.oddness import against_the_others, own_fit, threshold
from fptbayes.inference.comparison.ranking import Candidate
from fptbayes.inference.likelihood.events import EventLikelihood
from fptbayes.inference.likelihood.predicted import PredictedLikelihood
from fptbayes.model.band import Band
from fptbayes.model.condition import Condition
from fptbayes.model.parameter import Values, take
from fptbayes.observation.batches import Batches
from fptbayes.observation.model import Model
from fptbayes.observation.window import time_range

#: The model's shares of ruptured bonds at which each batch's ``departure`` is given.
LEVELS = np.linspace(0, 1, 21)

_DRAWS, _REPEATS = 200, 10  # of the parameters, and of the offsets under each
_FIT_DRAWS = 5  # of the offsets, so that no one draw decides a batch's p-value
_MOST_EVENTS = 50_000  # for those p-values
_FORCES = 33  # between which ln lifetime is interpolated
_STEP = 0.05  # in ln rate, of the differences that find a batch's own offset


@np.errstate(all="ignore")
def batch_rows(best: Candidate, data: Dataset, rng: np.random.Generator) -> list[dict[str, Any]]:
    """A row for each batch. Its factors are relative to the median batch."""
    likelihood = best.fit.near
    assert best.draws is not None and isinstance(likelihood, PredictedLikelihood)
    model, mode = best.fit.model, best.fit.exact_modes.best
    labels = next(effect for effect in model.effects if isinstance(effect, Batches)).labels
    groups, draws = split_by(labels.codes), take(best.draws, slice(_DRAWS))
    ends = data.force_at(data.times)
    force = np.array([np.average(ends[rows], weights=data.weights[rows]) for rows in groups])
    modes = likelihood.modes(draws)
    drawn = [modes.drawn(rng.standard_normal(modes.offsets.shape)) for _ in range(_REPEATS)]
    u, v = np.stack(drawn, axis=2)  # each is (draws, repeats, batches)
    lifetime = _force_shift(model, draws, data, force, v) - u
    factors = {"rate_factor": u, "force_factor": v, "lifetime_factor": lifetime}
    factors = {name: np.exp(x.reshape(-1, len(groups))) for name, x in factors.items()}
    p_offset = against_the_others(*_own_offsets(model, mode, likelihood, data, force))
    several = take(mode, np.zeros(_FIT_DRAWS, dtype=int))
    several = likelihood.with_offsets(several, rng.integers(2**31, size=_FIT_DRAWS))
    fits, least = _own_fits(model, several, data, labels.codes, rng), threshold(len(groups))
    return [
        {
            "name": name,
            "events": data.weights[rows].sum() if data.weighted else len(rows),
            "force": force[k],
            **{key: Band.of(factor[:, k]).summary() for key, factor in factors.items()},
            "p_offset": p_offset[k],
            "p_value": p_value,
            "odd": bool(p_offset[k] < least or p_value < least),
            "odd_by": ["offset"] * bool(p_offset[k] < least) + ["fit"] * bool(p_value < least),
            "departure": departure.round(2),
        }
        for k, (name, rows, (p_value, departure)) in enumerate(
            zip(labels.names, groups, fits, strict=True)
        )
    ]


def _force_shift(model: Model, values: Values, data: Dataset, force: Floats, v: Floats) -> Floats:
    """What the errors ``v`` of ln force, (members, ..., batches), add to each ln lifetime."""
    if "batch_force_error" not in values:
        return np.zeros(v.shape)
    true = force * np.exp(v)
    reached = np.append(true, force)
    grid = np.linspace(np.nanmin(reached), np.nanmax(reached), _FORCES)
    typical: dict[str, Any] = {
        name: np.median(getattr(data, name)) for name in ("theta", "start", "stiffness")
    }
    condition = Condition(**typical, equilibrium=data.equilibrium, direction=data.direction)
    logs = np.log(model.family.lifetime(values, grid, condition)).clip(-700, 700)
    pairs = zip(true, logs, strict=True)
    return np.array([np.interp(at, grid, log) - np.interp(force, grid, log) for at, log in pairs])


def _own_offsets(
    model: Model, mode: Values, likelihood: PredictedLikelihood, data: Dataset, force: Floats
) -> tuple[Floats, Floats, Floats]:
    """The arguments of ``against_the_others``, from each batch's likelihood D w - H exp(w) in a
    further shift w of ln rate. One without a rupture has no maximum, and gets NaN.
    """
    integral, offsets = likelihood.integral, likelihood.expansions[0].modes.offsets
    down, here, up = (
        integral.given(mode, offsets + np.reshape([w, 0], (2, 1, 1)))[0] for w in (-_STEP, 0, _STEP)
    )
    hazard = (2 * here - up - down) / _STEP**2
    ruptures = (up - down) / (2 * _STEP) + hazard
    known = (hazard > 0) & (ruptures > 0.5)
    shrunk = _force_shift(model, mode, data, force, offsets[1])[0] - offsets[0, 0]
    rates, forces = integral.widths(mode)[:, 0, 0]
    high, low = _force_shift(
        model, mode, data, force, np.outer([forces, -forces], force * 0 + 1)[None]
    )[0]
    return (
        np.where(known, shrunk - np.log(ruptures / hazard), np.nan),
        np.where(known, ruptures, 1.0),
        np.hypot(rates, (high - low) / 2),
    )


def _own_fits(
    model: Model, values: Values, data: Dataset, codes: Ints, rng: np.random.Generator
) -> list[tuple[float, Floats]]:
    """``own_fit`` of each batch, given draws of its offsets as in the fit check."""
    groups, span = split_by(codes), time_range(data)
    if len(data) > _MOST_EVENTS:
        groups = [rng.permutation(rows)[: max(_MOST_EVENTS // len(groups), 20)] for rows in groups]
    some = data.take(np.concatenate(groups))
    high, low = np.nan_to_num(EventLikelihood(model, some, span=span).tails(values))
    chances = 1 - low - rng.random(low.shape) * (high - low)
    parts = np.split(np.arange(len(some)), np.cumsum(list(map(len, groups)))[:-1])
    return [own_fit(chances[:, rows], some.weights[rows], LEVELS) for rows in parts]
