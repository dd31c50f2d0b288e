"""What to be careful of in an answer, and what to try when there is none."""

from typing import Any

import numpy as np

from fptbayes.data.dataset import FEW_CONDITIONS, Dataset
from fptbayes.data.tether_notes import tether_note
from fptbayes.inference.comparison.discrepancy import EVERY_EVENT, Discrepancy
from fptbayes.inference.comparison.misfit import format_factor
from fptbayes.inference.comparison.ranking import Candidate
from fptbayes.inference.inquiry import Inquiry
from fptbayes.inference.notices import Notices, notice

_TIED = 5  # events for each distinct time, from which rounding is the likely cause of a misfit
_OVERBIASED = (
    " In rescaled metadynamics times, such breadth means too much bias, and the mean is too long: "
    "deposit less often, and fit again."
)


def misfit(discrepancy: Discrepancy | None, failed: bool) -> Notices:
    """For a best model that fails its check."""
    what = "The best model fails the fit check."
    if discrepancy:
        gap = discrepancy.gaps[0]
        place = "Over all events" if gap.where == EVERY_EVENT else f"At {gap.where}"
        what = (
            f"{place}, {gap.measured:.0%} of the bonds remain when the best model leaves "
            f"{gap.predicted:.0%}; noise explains {100 * gap.noise:.1f} points of that."
        )
    if failed:
        return notice("no_model_fits", f"{what} Quote only the lifetimes that assume no model.")
    return notice(
        "approximate_fit",
        f"{what} The lifetimes and quantities of the answer are widened to allow for it. Quote "
        "those; the intervals of a single model's parameters are too narrow.",
    )


def provisional(seconds: float) -> Notices:
    """For a fit that ran out of time."""
    return notice(
        "budget_spent",
        f"The fit reached its budget of {seconds:.3g} s, so some models were skipped or sampled "
        "only briefly. The answer may still change; do not quote it. Run the same command again to "
        "go on from here (in Python, the same call with the same checkpoint).",
    )


def unsettled(candidates: list[Candidate]) -> Notices:
    """For models in the average whose sampling stopped at its budget."""
    names = ", ".join(found.fit.model.name for found in candidates if not found.settled)
    message = (
        f"Sampling did not converge for {names}. The ends of the intervals may move with the "
        "seed. Raise max_steps (--max-steps)."
    )
    return notice("average_not_converged", message) if names else []


def ambiguous_batches() -> Notices:
    """For a best model under which batches can be explained in more than one way."""
    return notice(
        "ambiguous_batches",
        "Several batches can be explained in two ways, for instance as either of two populations. "
        "Each was held to the likelier one, so the intervals may be too narrow. Compare fits with "
        "other seeds, and with --batch none.",
    )


def breadth(best: Candidate, data: Dataset, single_force: bool) -> Notices:
    """For a best model in which events differ from one another."""
    model, draws = best.fit.model, best.draws or {}
    measured = data.ramped.any() or data.earliest.any() or data.condition_count > FEW_CONDITIONS
    measured = measured or "detection" in model.effect_names and not single_force
    simulated = _OVERBIASED * (not (data.reduced or data.voltage or measured))
    found: Notices = []
    if "spread" in model.effect_names:
        spread = np.median(draws["spread"])
        found += notice(
            "spread_of_rates",
            f"Rates differ between events by a factor of {format_factor(spread)} (one standard "
            f"deviation). The answer's lifetimes are means, {format_factor(spread**2 / 2)} times "
            f"that of the median molecule; say which you quote.{simulated}",
        )
    elif single_force and model.family.labellings > 1 and np.std(data.times) > data.times.mean():
        message = "The times are broader than one exponential, so no single rate describes them."
        found += notice("spread_of_rates", message + simulated)
    if "outliers" in model.effect_names:
        found += notice(
            "outliers",
            f"About {100 * np.median(draws['outliers']):.2g}% of the events are taken for strays. "
            "The lifetimes leave them out. Look at the shortest and the longest traces.",
        )
    return found


def reversed_sign(lifetime: dict[str, Any], distance: dict[str, Any], data: Dataset) -> Notices:
    """For a lifetime that only rises with the force."""
    with np.errstate(invalid="ignore"):
        rising = (np.diff(lifetime["median"]) > 0).all() and (distance["upper"] or 0.0) < 0
    message = (
        "The lifetime rises with the force throughout, so the distance is negative. That is right "
        "for a load that resists the step, or for a catch bond below its peak. If your instrument "
        "records pulling as negative, add --pulling negative."
    )
    return notice("negative_distance", message) if rising and data.direction > 0 else []


def next_step(inquiry: Inquiry, discrepancy: Discrepancy | None, stuck: bool) -> dict[str, Any]:
    """The ``reason`` for another fit, with the flags to ``drop`` and the words to ``add``."""
    data, choices = inquiry.pool.observations.data, inquiry.choices

    def step(reason: str, add: str = "", drop: str = "") -> dict[str, Any]:
        return {"reason": reason, "add": add.split(), "drop": drop.split()}

    if inquiry.pool.sampling.clock.spent:
        return step("Let the fit finish.")
    model = inquiry.ranking[0].fit.model
    if stuck and model.costly and "detection" in model.effect_names and choices.detection == "auto":
        reason = "Soft detection is hard to tell from the batches' offsets; do without it."
        return step(reason, "--detection sharp", "--detection")
    if stuck:
        longer = max(4 * inquiry.pool.sampling.max_steps, 4000)
        return step("Sample for longer.", f"--max-steps {longer}", "--max-steps")
    distinct = np.unique(data.times[~data.censored])
    if 1 < len(distinct) < data.ruptures / _TIED and not (data.frame or data.interval.any()):
        reason = "Many times are equal, as if rounded; give the step in s to which they were."
        return step(reason, f"--frame {np.diff(distinct).min():.4g}")
    restricted = not choices.automatic or choices.n is not None or inquiry.assumptions.fix
    if restricted or (choices.model is not None and not data.reduced):
        reason = "Let every model and effect compete."
        return step(reason, drop="--model --plain --heterogeneity --n --fix")
    if data.reduced and (choices.n_max or 0) < 12:
        return step("Allow a landscape with more detail.", "--n-max 12", "--n-max")
    if data.linear and tether_note(data):
        reason = "A tether seems to curve the ramps; give its lengths in nm."
        return step(reason, "--contour-length LENGTH --persistence-length 0.4")
    if not data.batch_names and discrepancy and discrepancy.gaps[0].where != EVERY_EVENT:
        reason = "Molecules, beads or days may differ; name the column that tells them apart."
        return step(reason, "--batch COLUMN", "--batch")
    reason = "Unlike experiments may be pooled; name a column that parts them, and fit each alone."
    return step(reason, "--group COLUMN", "--group")
