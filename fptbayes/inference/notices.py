"""The warnings of a result: a code for programs and a message for people."""

from typing import Any

from fptbayes.inference.criteria import PARETO_LIMIT
from fptbayes.inference.goodness import Goodness
from fptbayes.inference.misfit import format_p
from fptbayes.inference.posterior import LEAST_ESS, RHAT_LIMIT, Posterior

Notices = list[dict[str, str]]

_SCALES = {"length": "L", "diffusivity": "D"}
_NAMES = {
    "barrier_height": "the barrier height",
    "barrier_distance": "the distance to the barrier",
    "zero_force_lifetime": "the zero-force lifetime",
}
_FEW_RUPTURES = 30


def notice(code: str, message: str) -> Notices:
    """One warning, in a list so that none is simply an empty one."""
    return [{"code": code, "message": message}]


def convergence(posterior: Posterior, unsettled: list[int] | None = None) -> Notices:
    """``unsettled`` lists the orders in an average whose own sampling fell short."""
    advice = "Do not quote these intervals; raise max_steps (--max-steps), or use a smaller n."
    if not posterior.converged:
        return notice(
            "not_converged",
            f"Sampling at n = {posterior.n} stopped at its budget of {posterior.steps:,} steps "
            f"with R-hat {posterior.rhat.max():.3f} (needs < {RHAT_LIMIT}) and "
            f"{posterior.ess.min():.0f} effective draws (needs > {LEAST_ESS}). {advice}",
        )
    if others := [str(n) for n in unsettled or () if n != posterior.n]:
        return notice(
            "not_converged",
            f"Sampling did not converge at n = {', '.join(others)}, which the averaged landscape "
            f"includes. {advice}",
        )
    return []


def twins(folded: bool) -> Notices:
    """For a summary that shows one of two mirror twins."""
    message = (
        "These data cannot tell the landscape from its mirror twin, whose drift is U(1 - x). One "
        "twin is summarised. The barrier's height and distance and the lifetimes hold for both, "
        "but not the positions or the order of wells. Starts nearer rupture, a stiff probe or fast "
        "ramps would break the tie."
    )
    return notice("mirror_ambiguous", message) if folded else []


def heterogeneity(used: str, plain: Goodness | None, draws: dict[str, Any]) -> Notices:
    """For a model that was extended because the plain one failed its check."""
    if used == "none" or plain is None:
        return []
    parts = []
    if "spread" in draws:
        parts.append(
            f"rates spread log-normally between events (sd of ln rate "
            f"{draws['spread']['median']:.2g}; lifetimes are those of the median molecule)"
        )
    if "outliers" in draws:
        parts.append(f"{100 * draws['outliers']['median']:.2g}% of outliers")
    return notice(
        "heterogeneous",
        f"One landscape with one rate for every event fails the fit check "
        f"({format_p(plain.p_value)}), so the model has {' and '.join(parts)}. That describes the "
        "extra breadth of the times; it does not explain it.",
    )


def prior(support: dict[str, Any], unknowns: tuple[str, ...]) -> Notices:
    """For headline numbers that the data do not determine; ``unknowns`` follow the coefficients."""
    directions = support["directions"]
    counted = (
        f"At n = {directions['n']} the data constrain {directions['constrained']} of "
        f"{directions['unknowns']} combinations of the unknowns."
    )
    moved = [_NAMES[k] for k, change in support["sensitivity"].items() if change["sensitive"]]
    if directions["constrained"] < min(2, directions["unknowns"]):
        what = "The barrier's height and distance rest on the prior, not on the data."
    elif moved:
        listed = " and ".join([", ".join(moved[:-1]), moved[-1]] if moved[:-1] else moved)
        what = f"The prior matters: one twice as wide moves or widens {listed}."
    else:
        return []
    known = " or ".join(_SCALES[name] for name in unknowns if name in _SCALES)
    advice = f"More forces or starts would help{f', as would a known {known}' if known else ''}."
    return notice("prior_dominated", f"{what} {counted} {advice}")


def modes(found: list[dict[str, Any]], n: int) -> Notices:
    """For a posterior in separate pieces."""
    weights = ", ".join(f"{mode['weight']:.0%}" for mode in found)
    message = (
        f"At n = {n}, {len(found)} distinct landscapes fit the data, with weights {weights}. The "
        "band covers all of them, and its median may resemble none."
    )
    return notice("multimodal", message) if len(found) > 1 else []


def selection(rows: list[dict[str, Any]], chosen: int, criterion: str) -> Notices:
    """For a choice of n that its own table casts doubt on."""
    found: Notices = []
    if len(rows) > 1 and chosen == rows[-1]["n"]:
        message = f"The largest order tried, n = {chosen}, is the best; try a larger n_max."
        found += notice("order_at_limit", message)
    shaky = [str(row["n"]) for row in rows if row.get("pareto_k_high")]
    if shaky and criterion in ("loo", "waic"):
        found += notice(
            "pareto_k",
            f"At n = {', '.join(shaky)} single events sway the fit (Pareto k > {PARETO_LIMIT}), "
            "so LOO and WAIC are unreliable there; compare with BIC or the evidence.",
        )
    return found


def few_events(ruptures: int) -> Notices:
    """For data too few for the fit check to notice a wrong model."""
    message = f"With only {ruptures} ruptures, the fit check would pass almost any model."
    return notice("few_events", message) if ruptures < _FEW_RUPTURES else []
