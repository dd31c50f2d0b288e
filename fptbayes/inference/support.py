"""What the data determine, and what rests on the prior."""

from dataclasses import replace
from typing import Any

import numpy as np

from fptbayes.arrays import Floats, log_sum_exp
from fptbayes.inference.annealing import effective_size, resampled
from fptbayes.inference.comparison import Comparison
from fptbayes.inference.draws import GRID, Band, Draws
from fptbayes.inference.likelihood import Likelihood
from fptbayes.inference.mixture import Mixture, components_for
from fptbayes.inference.posterior import Posterior
from fptbayes.inference.space import Space
from fptbayes.model.condition import Condition

LEARNED = 0.5  # a band narrower than this share of the prior's has moved from the prior

_WIDER, _SHIFTED = 1.3, 0.25  # changes in an interval, by its width, that show the prior at work
_DRAWS = 2000


def headline(draws: Draws, start: Condition) -> dict[str, Floats]:
    """The three numbers that users quote, for every draw."""
    return {
        "barrier_height": draws.barrier().height,
        "barrier_distance": draws.barrier_distance(),
        "zero_force_lifetime": draws.lifetime(0.0, start),
    }


def constrained_directions(posterior: Posterior, likelihood: Likelihood) -> dict[str, Any]:
    """How many combinations of the landscape's unknowns the data narrow to half the prior's width.

    The curvature is taken at several draws, since a curved ridge looks wide in every direction to
    a covariance.
    """
    space = posterior.space
    z = space.working(posterior.thinned(9))
    jacobian = likelihood.linearise(space, z)[1] @ np.linalg.pinv(space.tangents(z))
    size = space.n + len({"length", "diffusivity"} & set(space.others))
    singular = np.zeros((len(z), size))
    found = np.linalg.svd(np.nan_to_num(jacobian * space.widths)[..., :size], compute_uv=False)
    singular[:, : found.shape[1]] = found
    narrowing = np.sqrt(1 + np.median(singular, axis=0) ** 2)
    return {
        "n": space.n,
        "unknowns": size,
        "constrained": int((narrowing > 1 / LEARNED).sum()),
        "narrowing": narrowing.tolist(),
    }


def learned_along_x(draws: Draws, spaces: list[Space], rng: np.random.Generator) -> dict[str, Any]:
    """The width of the posterior's band over the prior's, for the drift and the potential.

    The drift is local, so it shows where along x the data have spoken. The prior has the same mix
    of orders as the posterior: ``spaces`` lists them, with repeats.
    """
    widest = max(spaces, key=lambda space: space.n)
    each = _DRAWS // len(spaces)
    natural = np.concatenate([widest.padded(space.draw(rng, each), space) for space in spaces])
    prior = Draws(replace(draws.parameters.take(slice(1)), coefficients=natural[:, : widest.n]))
    ratios = {}
    for name, x in (("drift", GRID), ("potential", np.maximum(GRID, GRID[1]))):
        after, before = (Band.of(getattr(source, name)(x)) for source in (draws, prior))
        ratios[name] = (after.upper - after.lower) / (before.upper - before.lower + 1e-300)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], ratios["drift"] < LEARNED, [0]])))
    return {
        "x": GRID.tolist(),
        "drift_width_ratio": ratios["drift"].tolist(),
        "potential_width_ratio": ratios["potential"].tolist(),
        "learned_ranges": [[GRID[low], GRID[high - 1]] for low, high in edges.reshape(-1, 2)],
    }


def prior_sensitivity(
    comparison: Comparison, posterior: Posterior, start: Condition
) -> dict[str, dict[str, Any]]:
    """Each headline number under the prior and under one twice as wide, at one order.

    A change counts only if it could matter to a reader: 0.3 kT and 5% of a barrier, 5% of a
    distance, or 10% of a lifetime.
    """
    space, natural = posterior.space, posterior.thinned(_DRAWS)
    wide = replace(space, prior=space.prior.widened())
    before = headline(Draws(space.parameters(natural)), start)
    log_weights = wide.log_prior(natural) - space.log_prior(natural)
    if effective_size(log_weights) > 0.85 * len(natural):  # the same draws will do, reweighted
        rows = resampled(log_weights, _DRAWS, 0.5)
        after = {name: values[rows] for name, values in before.items()}
    else:
        sampler = comparison.sampler(space.n, space.heterogeneity).under(wide, "a wider prior")
        after = headline(Draws(wide.parameters(sampler.run(300, 1.03, 200).thinned(_DRAWS))), start)
    return {name: _change(name, before[name], after[name]) for name in before}


def _change(name: str, before: Floats, after: Floats) -> dict[str, Any]:
    logarithmic = name == "zero_force_lifetime"
    bands = [Band.of(values) for values in (before, after)]
    old, new = (np.log(np.clip(band, 1e-300, 1e300)) if logarithmic else band for band in bands)
    # A quantity pinned at a bound, such as no barrier at all, has no width to compare with.
    width = max(old[2] - old[1], 0.01)
    ratio, shift = max(new[2] - new[1], 0.01) / width, (new[0] - old[0]) / width
    noticeable = 0.1 if logarithmic else max(0.05 * old[0], 0.3 * (name == "barrier_height"))
    material = np.abs(np.subtract(new, old)).max() > noticeable
    return {
        "prior": bands[0].summary(),
        "wider_prior": bands[1].summary(),
        "width_ratio": float(ratio),
        "shift": float(shift),
        "sensitive": bool(material and (ratio > _WIDER or abs(shift) > _SHIFTED)),
    }


def separate_modes(posterior: Posterior, rng: np.random.Generator) -> list[dict[str, Any]]:
    """The clumps of the posterior that hold 2% of it or more, heaviest first, twins aside.

    A mixture is fitted to the draws, and components that share draws are joined.
    """
    from scipy.sparse.csgraph import connected_components

    space, natural = posterior.space, posterior.thinned(_DRAWS)
    z = space.working(natural)
    count = min(6, components_for(min(len(z), posterior.ess.min()), space.size))
    mixture = Mixture.fit(z, np.ones(len(z)), count, rng)
    parts = mixture.log_parts(mixture.distances(z))
    shares = np.exp(parts - log_sum_exp(parts)[:, None])
    totals = shares.sum(axis=0)
    joined = shares.T @ shares > 0.01 * np.minimum(totals, totals[:, None])
    label = connected_components(joined)[1][parts.argmax(axis=1)]
    modes = [
        {
            "weight": len(members) / len(z),
            "coefficients": members[:, : space.n].mean(axis=0).tolist(),
            "potential": Draws(space.parameters(members)).band().summary(),
        }
        for members in (natural[label == k] for k in np.unique(label))
        if len(members) >= 0.02 * len(z)
    ]
    return sorted(modes, key=lambda mode: -mode["weight"])  # type: ignore[operator]
