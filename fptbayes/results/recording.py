"""What a fit says about the experiment itself: lost events, batches and known errors."""

from typing import Any

import numpy as np

from fptbayes.data.dataset import Dataset
from fptbayes.data.groups import force_unit
from fptbayes.inference.comparison.ranking import Candidate
from fptbayes.inference.inquiry import Inquiry
from fptbayes.inference.notices import Notices, notice
from fptbayes.model.band import Band
from fptbayes.model.parameter import Values, take
from fptbayes.observation.detection import Detection
from fptbayes.results.batches import batch_rows

_DRAWS, _EVENTS = 400, 48  # over which the lost share is averaged
_SHARED = 0.05  # of the weight; less cannot move the end of a 90% interval far
_NOTICED = 0.02  # a smaller lost share moves a lifetime by less than most of its intervals
_NAMED = 5  # odd batches in a warning
_LIMITS = ("detection_time", "detection_force")


def summarise_recording(inquiry: Inquiry, answer: dict[str, Any]) -> tuple[dict[str, Any], Notices]:
    """The keys ``detection`` and ``batches``, where they apply, and warnings for the answer."""
    data, best = inquiry.pool.observations.data, inquiry.ranking[0]
    weights, found, warnings = answer["averaged"], dict[str, Any](), _recorded_events(data)
    averaged = [(c, weights[key]) for c in inquiry.ranking if (key := c.fit.model.key) in weights]
    if soft := [(c, w) for c, w in averaged if "detection" in c.fit.model.effect_names]:
        found["detection"] = _detection(soft, data)
        lagging = [(c, w) for c, w in averaged if c.fit.model.family.lags and (c, w) not in soft]
        warnings += _missed_events(found["detection"], lagging, data)
    if "batches" in best.fit.model.effect_names:
        found["batches"] = batch_rows(best, data, inquiry.pool.streams("batches"))
        warnings += _odd_batches(found["batches"])
    return found, warnings


def landscape_without_batches(inquiry: Inquiry) -> Notices:
    """For a landscape that ignored batches, which its rivals allowed for."""
    analysis, data = inquiry.landscape, inquiry.pool.observations.data
    declared = "batches" in inquiry.choices.effects(data)[0]
    if not (analysis and declared) or "batches" in analysis.fit.model.effect_names:
        return []
    return notice(
        "landscape_without_batches",
        "To save time the landscape was fitted without the batches, so its band and intervals may "
        "be too narrow. --model landscape includes them.",
    )


def _recorded_events(data: Dataset) -> Notices:
    causes = ["lack the long events"] * data.truncated
    causes += ["include the noise in the force"] * bool(data.force_noise)
    message = (
        "The survival curves and the lifetimes that assume no model are those of the recorded "
        f"events: they {' and '.join(causes)}. Only the models' lifetimes allow for that."
    )
    return notice("recorded_events", message) if causes else []


@np.errstate(all="ignore")
def _detection(soft: list[tuple[Candidate, float]], data: Dataset) -> dict[str, Any]:
    """The weight of the models with soft detection, and their pooled limits and lost share."""
    order = np.argsort(data.condition_index, kind="stable")
    below = np.cumsum(data.weights[order])
    events = data.take(
        order[np.searchsorted(below, (np.arange(_EVENTS) + 0.5) / _EVENTS * below[-1])]
    )
    total, parts = sum(weight for _, weight in soft), list[Values]()
    for found, weight in soft:
        assert found.draws is not None
        model, draws = found.fit.model, take(found.draws, slice(1 + int(_DRAWS * weight / total)))
        effect = next(effect for effect in model.effects if isinstance(effect, Detection))
        happened = np.exp(-effect.log_kept(model.law(data), events, draws)).mean(axis=1)
        parts.append({k: draws[k] for k in _LIMITS if k in draws} | {"lost": 1 - 1 / happened})
    pooled = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {"weight": total} | {name: Band.of(x).summary() for name, x in pooled.items()}


def _missed_events(
    found: dict[str, Any], lagging: list[tuple[Candidate, float]], data: Dataset
) -> Notices:
    weight, lost, (unit, scale) = found["weight"], found["lost"], force_unit(data)
    if weight < _SHARED or not lost["median"] >= _NOTICED:
        return []
    shown = zip(_LIMITS, ("" if data.reduced else "s", unit), (1.0, scale), strict=True)
    limits = [_interval(found[name], factor, unit) for name, unit, factor in shown if name in found]
    subject = "The answer takes"
    if weight < 1 - _SHARED:
        subject = f"Models with {weight:.0%} of the weight take"
    message = (
        f"{subject} {lost['median']:.0%} ({lost['lower']:.0%} to {lost['upper']:.0%}) of the "
        f"events to have been lost, with half detected at {' and '.join(limits)}. The lifetimes "
        "allow for them. If none were lost, pass --detection sharp; if the limit is known, "
        "--dead-time"
        f"{' or --min-force' * bool(data.loading_rate.any())}."
    )
    warnings = notice("missed_events", message)
    if (rest := sum(weight for _, weight in lagging)) >= _SHARED:
        names = " or ".join(dict.fromkeys(c.fit.model.family.name for c, _ in lagging))
        warnings += notice(
            "lag_or_detection",
            f"These data cannot tell lost events from a real lag before rupture ({names}, with "
            f"{rest:.0%} of the weight). Both are in the average; a known limit would settle it.",
        )
    elif data.condition_count == 1:
        warnings += notice(
            "lag_or_detection",
            "Under one condition, a lag of several steps before rupture would look the same as "
            "lost events, and the lifetime from the data alone would then be the right one. "
            "Compare the limit with what your instrument can resolve before you quote either.",
        )
    return warnings


def _interval(band: dict[str, float], factor: float, unit: str) -> str:
    median, lower, upper = (f"{band[end] * factor:.3g}" for end in ("median", "lower", "upper"))
    return f"{median} {unit}".strip() + f" ({lower} to {upper})"


def _odd_batches(rows: list[dict[str, Any]]) -> Notices:
    def reason(row: dict[str, Any]) -> str:
        words = {"offset": f"lifetime × {row['lifetime_factor']['median']:.2g}"}
        return " and ".join(words.get(cause, "misfits") for cause in row["odd_by"])

    odd = [row for row in rows if row["odd"]]
    odd.sort(key=lambda row: np.fmin(row["p_offset"], row["p_value"]))
    named = ", ".join(f"{row['name'][:40]!r} ({reason(row)})" for row in odd[:_NAMED])
    more = f" and {len(odd) - _NAMED} more" * (len(odd) > _NAMED)
    message = (
        f"Odd among the {len(rows):,} batches: {named}{more}. They are still in the fit; check "
        "their recordings, and compare a fit without them (--where)."
    )
    return notice("odd_batches", message) if odd else []
