"""The best division of a budget among conditions.

``gains`` is the information that each condition would give if it had the whole budget, as
(conditions, truths, unknowns, unknowns).
"""

import numpy as np
from scipy.optimize import minimize

from fptbayes.arrays import Floats, Ints
from fptbayes.studies.design.criteria import Criterion

_SHORTLIST = 24
_SIMPLICITY = 0.02  # the share of variance that is given up to have fewer conditions


def mixed(gains: Floats, shares: Floats) -> Floats:
    """The information of a design."""
    return np.tensordot(shares, gains, 1)


def sensitivities(criterion: Criterion, gains: Floats, information: Floats) -> Floats:
    """How fast the loss falls as each condition is added to a design with this information."""
    return gains.reshape(len(gains), -1) @ criterion.slope(information).ravel()


def best_shares(criterion: Criterion, gains: Floats, initial: Floats | None = None) -> Floats:
    """Shares are squares of free numbers, which removes the constraints and evens out scales."""

    def objective(roots: Floats) -> tuple[float, Floats]:
        size = roots @ roots
        information = mixed(gains, shares := roots**2 / size)
        slopes = sensitivities(criterion, gains, information)
        return float(criterion.loss(information)), 2 * roots * (shares @ slopes - slopes) / size

    first = np.full(len(gains), len(gains) ** -0.5) if initial is None else np.sqrt(initial)
    options = {"maxiter": 300, "ftol": 1e-10 if initial is None else 1e-7, "gtol": 1e-7}
    roots = minimize(objective, first, jac=True, method="L-BFGS-B", options=options).x
    return roots**2 / (roots @ roots)


def least_loss(criterion: Criterion, gains: Floats, shares: Floats) -> float:
    """A loss that no shares can beat, by the equivalence theorem.

    The loss is convex, so it lies above its tangent; at the optimum, no condition has a greater
    sensitivity than the design's own and the bound is met.
    """
    information = mixed(gains, shares)
    slopes = sensitivities(criterion, gains, information)
    return float(criterion.loss(information) - slopes.max() + shares @ slopes)


def simplify(criterion: Criterion, gains: Floats, shares: Floats, most: int) -> tuple[Ints, Floats]:
    """At most ``most`` conditions and their shares, and fewer where that costs next to nothing."""
    allowed = criterion.loss(mixed(gains, shares)) + _SIMPLICITY
    rows = np.argsort(-shares, kind="stable")[: max(_SHORTLIST, most)]
    rows = rows[shares[rows] > 1e-9]
    shares = shares[rows] / shares[rows].sum()
    while len(rows) > 1:
        fewer, merged = _merge(criterion, gains, rows, shares)
        if len(rows) <= most + 2:
            fewer, merged = _exchange(criterion, gains, fewer, merged)
        if len(rows) <= most and criterion.loss(mixed(gains[fewer], merged)) > allowed:
            break
        rows, shares = fewer, merged
    return _exchange(criterion, gains, rows, shares)


def _merge(criterion: Criterion, gains: Floats, rows: Ints, shares: Floats) -> tuple[Ints, Floats]:
    """Hand the share of one condition to another, choosing the pair for which least is lost."""
    own = gains[rows]
    givers = np.argsort(shares)[: 1 if shares.min() < 1e-6 else 8]
    moves = shares[givers, None, None, None, None] * (own - own[givers, None])
    losses = criterion.loss(mixed(own, shares) + moves)
    losses[np.arange(len(givers)), givers] = np.inf
    giver, taker = np.unravel_index(losses.argmin(), losses.shape)
    shares = shares + shares[givers[giver]] * (np.arange(len(rows)) == taker)
    rows, shares = np.delete(rows, givers[giver]), np.delete(shares, givers[giver])
    return rows, best_shares(criterion, gains[rows], shares)


def _exchange(
    criterion: Criterion, gains: Floats, rows: Ints, shares: Floats
) -> tuple[Ints, Floats]:
    """Move each condition in turn to the candidate that serves best in its place."""
    rows = rows.copy()
    for k, share in enumerate(shares):
        rest = mixed(np.delete(gains[rows], k, axis=0), np.delete(shares, k))
        losses = criterion.loss(rest + share * gains)
        losses[np.delete(rows, k)] = np.inf
        rows[k] = losses.argmin()
    return rows, best_shares(criterion, gains[rows], shares)
