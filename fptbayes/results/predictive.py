"""What figures need from the events, as plain values: the data beside what the model predicts.

Everything is a list of dicts of arrays, so that a saved result can be drawn without its data.
"""

from typing import Any

import numpy as np

from fptbayes.arrays import Floats, group_rows, varies
from fptbayes.data.dataset import Dataset
from fptbayes.data.nonparametric import lifetime_against_force, mean_rupture_force
from fptbayes.families.landscape.draws import GRID, Draws
from fptbayes.families.landscape.family import LandscapeFamily
from fptbayes.inference.baselines import Baseline
from fptbayes.inference.likelihood.events import PointwiseLikelihood
from fptbayes.model.band import Band
from fptbayes.model.condition import COLUMNS, Condition
from fptbayes.model.parameter import Values, take
from fptbayes.observation.model import Model
from fptbayes.observation.window import time_range
from fptbayes.results.replicas import Cohort, batched, cohorts_of

Curve = dict[str, Any]

_MOST_EVENTS = 100_000  # curves of more would differ by less than the width of their lines
#: The mean of so many curves is within a seventh of a posterior standard deviation of its limit.
_SURVIVAL_DRAWS = 50
_BEATEN_DRAWS = 20  # of a model that is drawn as one thin line beside the best
_REPEATS = 400  # of the experiment, shared among those draws
_LIFETIME_DRAWS = 400
_SHOWN_DRAWS = 20
_MOST_CONDITIONS = 6
_RAMP_PANELS = 6


def predict(
    data: Dataset,
    model: Model,
    draws: Values,
    baselines: dict[str, Baseline],
    rng: np.random.Generator,
    beaten: bool = False,
    likelihood: PointwiseLikelihood | None = None,
) -> dict[str, Any]:
    """``draws`` must be in random order, as those of a Candidate are.

    A model with batches needs its ``likelihood``, which knows their offsets.
    """
    few = take(draws, slice(_BEATEN_DRAWS if beaten else _SURVIVAL_DRAWS))
    apart, few = batched(likelihood, few) if likelihood else (False, few)
    span = time_range(data)
    if len(data) > _MOST_EVENTS:
        data = data.take(np.sort(rng.choice(len(data), _MOST_EVENTS, replace=False)))
    most = _RAMP_PANELS if data.loading_rate.all() and data.condition_count > 12 else 12
    family = model.family
    scaled = (
        Draws(family.batch(draws))
        if isinstance(family, LandscapeFamily) and not data.reduced
        else None
    )
    return {
        "events": len(data),
        "survival": [
            {"label": label, **_panel(cohort, model, few, baselines, rng)}
            for label, _, cohort in cohorts_of(data, span, apart, most)
        ],
        "lifetime": _lifetime(data, model, take(draws, slice(_LIFETIME_DRAWS)), baselines),
        "mean_force": _mean_force(data, model, few, baselines, span, apart),
        "landscape_nm": scaled and in_nanometres(scaled),
        "twin_nm": scaled and in_nanometres(scaled.mirror()),
    }


def _panel(
    cohort: Cohort,
    model: Model,
    few: Values,
    baselines: dict[str, Baseline],
    rng: np.random.Generator,
) -> Curve:
    """The band is where 90% of the Kaplan-Meier curves of repeated experiments would lie."""
    tails = cohort.tails(model, few)
    replicas = Band.of(cohort.curves(np.tile(tails, (_REPEATS // len(tails), 1, 1)), rng))
    return {
        "axis": "force" if cohort.ramped else "time",
        "events": cohort.size,
        "framed": cohort.coarse,
        "data": cohort.observed(),
        "x": cohort.sign * cohort.grid,
        "observed": cohort.observed_on_grid(),
        "model": cohort.curves(tails).mean(axis=0),
        "lower": replicas.lower,
        "upper": replicas.upper,
        "baselines": {k: cohort.curves(cohort.tails_of(b))[0] for k, b in baselines.items()},
    }


def _mean_force(
    data: Dataset,
    model: Model,
    few: Values,
    baselines: dict[str, Baseline],
    span: tuple[float, float],
    apart: bool,
) -> Curve | None:
    """Each model's mean is taken over the same pulls, and the same window, as the measured one."""
    if not data.loading_rate.any() or len((points := mean_rupture_force(data)).force) < 2:
        return None
    ramps, centres = np.flatnonzero(data.ramped), np.log(points.loading_rate)
    log_rates = np.log(np.abs(data.typical_rate[ramps]))
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, log_rates)
    shown = np.unique(nearest)
    shown = shown[np.unique(np.linspace(0, len(shown) - 1, 12).round().astype(int))]
    cohorts = [
        Cohort(data, ramps[nearest == k], span, points=48, strata=6, beyond=0.7, batched=apart)
        for k in shown
    ]
    means = np.transpose([cohort.mean(cohort.tails(model, few)) for cohort in cohorts])
    return {
        "points": vars(points),
        "loading_rate": points.loading_rate[shown],
        **Band.of(means)._asdict(),
        "baselines": {
            key: [cohort.mean(cohort.tails_of(baseline))[0] for cohort in cohorts]
            for key, baseline in baselines.items()
        },
    }


def _lifetime(
    data: Dataset, model: Model, draws: Values, baselines: dict[str, Baseline]
) -> Curve | None:
    """The lifetime from zero force to the largest seen, for each of a few other conditions."""
    series = lifetime_against_force(data)
    seen = np.concatenate([[], *(points.force for points in series)])
    if not seen.any() or (data.reduced and not varies(seen)):
        return None
    force = np.linspace(min(0.0, seen.min()), max(0.0, seen.max()), 33) * 1.05
    models = []
    for condition in _other_conditions(data):
        times, mean = model.family.lifetime(draws, force, condition), None
        if "spread" in draws:
            mean = Band.of(model.mean_lifetime(draws, force, condition)).median
        models.append(
            {
                **{name: getattr(condition, name) for name in COLUMNS},
                **Band.of(times)._asdict(),
                "population_mean": mean,
            }
        )
    with np.errstate(over="ignore"):
        laws = {key: np.exp(-fit.log_rate(force)) for key, fit in baselines.items()}
    return {"force": force, "models": models, "points": list(map(vars, series)), "baselines": laws}


def _other_conditions(data: Dataset) -> list[Condition]:
    """The few combinations of theta, start and stiffness, or else the median one."""
    columns = {name: getattr(data, name) for name in ("theta", "start", "stiffness")}
    members = group_rows(list(columns.values()))[1]
    rows = [{name: column[k] for name, column in columns.items()} for k in members[:99]]
    if len(members) > _MOST_CONDITIONS:
        rows = [{name: np.median(column) for name, column in columns.items()}]
    shared: dict[str, Any] = {"equilibrium": data.equilibrium, "direction": data.direction}
    return [Condition(**row | shared) for row in rows]


def in_nanometres(draws: Draws) -> Curve:
    """Φ above the well in kT against the distance from it in nm, each draw on its own L.

    One L for all would hide its uncertainty, and the wall is a poor origin because the data say
    little about where it is. The band stops where fewer than half of the draws reach.
    """
    length, barrier = draws.parameters.length, draws.barrier()
    assert length is not None
    phi = np.minimum(draws.potential(), 1e300)
    phi -= _read_off(phi, barrier.well[:, None])
    ends = np.quantile([-barrier.well * length, (1 - barrier.well) * length], 0.5, axis=1)
    distance = np.linspace(ends[0], ends[1], 121)
    x = barrier.well[:, None] + distance / length[:, None]
    inside = (x > -1e-9) & (x < 1 + 1e-9)
    values = _read_off(phi, x)
    bands = [Band.of(values[rows, k]) for k, rows in enumerate(inside.T)]
    shown = slice(_SHOWN_DRAWS)
    return {
        "distance": distance,
        **dict(zip(Band._fields, np.transpose(bands), strict=True)),
        "reach": inside.mean(axis=0),
        "draw_distance": ((GRID[::4] - barrier.well[:, None]) * length[:, None])[shown],
        "draw_potential": phi[shown, ::4],
    }


def _read_off(phi: Floats, x: Floats) -> Floats:
    """Each row of ``phi``, interpolated at the same row of ``x``."""
    position = np.clip(x, 0, 1) / GRID[1]
    left = np.minimum(position.astype(int), len(GRID) - 2)
    low, high = (np.take_along_axis(phi, left + k, axis=1) for k in (0, 1))
    return low + (position - left) * (high - low)
