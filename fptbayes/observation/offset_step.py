"""One step of Newton's method towards the mode of each batch's two offsets.

The offsets are u, the logarithm of the factor on the rates, and v, that of the factor on the force.
A batch's log-likelihood is close to D w - H exp(w) in the shift w of its log rate, so the step, the
height of the mode and the integral are corrected by the third derivative as if that held (for the
integral, see Shun and McCullagh 1995).
"""

from typing import NamedTuple

import numpy as np

from fptbayes.arrays import Floats

_LONGEST = 2.5  # step, in the log rate and in standard deviations of the prior


class Derivatives(NamedTuple):
    """Of each batch's log-likelihood, as (members, batches). Curvatures are positive at a maximum.

    ``slope`` and ``log_curvature`` are in u, and ``skew`` is the slope of the second. A relative
    change of the force shifts the log rate by ``lever`` times as much. ``force_slope`` and
    ``force_curvature`` are what is left of its effect when u makes up for that shift.
    """

    slope: Floats
    log_curvature: Floats
    skew: Floats
    lever: Floats
    force_slope: Floats
    force_curvature: Floats


class Step(NamedTuple):
    """The ``offsets`` after the step, as (2, members, batches), and its ``gain`` in log posterior.

    ``log_volume`` is ln of the integral over the height at those offsets. ``frame`` describes their
    posterior, as (3, members, batches): the standard deviation of u at a given v, how far u falls
    for a relative rise of the force, and the standard deviation of v.
    """

    offsets: Floats
    gain: Floats
    log_volume: Floats
    frame: Floats


def newton_step(found: Derivatives, offsets: Floats, widths: Floats) -> Step:
    """From the derivatives at some offsets, whose prior has these ``widths``."""
    (su, sv), (u, v), lever, skew = widths, offsets, found.lever, found.skew
    uu, prior_u, prior_v = np.exp(found.log_curvature), su**-2, sv**-2
    # The curvature in v that the shift does not explain; the prior keeps the whole positive.
    rest = np.maximum(found.force_curvature, -0.5 * prior_v) + prior_v
    pull_u = found.slope - u * prior_u
    pull_v = found.force_slope + lever * found.slope - v * prior_v
    borne = lever**2 * prior_u
    whole = (uu + prior_u) * rest + uu * borne
    dv = ((uu + prior_u) * pull_v - uu * lever * pull_u) / whole
    dw = (pull_u * rest + lever * pull_v * prior_u) / whole
    du, variance = dw - lever * dv, (rest + borne) / whole  # that of w
    promise, twist = pull_u * du + pull_v * dv, skew * uu * dw
    bend = np.clip(twist * dw * dw / np.maximum(promise, 1e-300), -0.9, 1e6)
    bend = np.where(abs(bend) < 1e-4, 1e-4, bend)
    gain = promise * ((1 + bend) * np.log1p(bend) - bend) / bend**2
    # Only the shift is bent. The offsets then settle along the line on which it is constant.
    bent = np.clip(twist * variance, -0.9, 1e6)
    bent = np.where(abs(bent) < 1e-12, 1e-12, bent)
    change = np.clip(dw * np.log1p(bent) / bent, -_LONGEST, _LONGEST) - dw
    dv = dv + change * lever * prior_u / (rest + borne)
    dw, dv = dw + change, np.clip(dv, -np.minimum(_LONGEST * sv, 0.5), _LONGEST * sv)
    moved = np.array([u + dw - lever * dv, v + np.log1p(dv)])

    # The curvatures at the new offsets, now in v and not in the force itself.
    uu, lever = uu * np.exp(np.clip(skew * dw, -1.0, 1.0)), lever * (1 + dv)
    rest, borne = np.maximum(rest - moved[1] * prior_v, 0.3 * rest), lever**2 * prior_u
    whole = (uu + prior_u) * rest + uu * borne
    variance = (rest + borne) / whole
    beyond = skew**2 * uu * variance**2 * (5 / 24 * uu * variance - 1 / 8)
    log_volume = np.clip(beyond, -0.1, 0.1) - np.log(whole * (su * sv) ** 2) / 2
    total = uu + prior_u
    frame = 1 / np.sqrt(total), uu * lever / total, np.sqrt(total / whole)
    return Step(moved, gain, log_volume, np.array(frame))


def displaced(offsets: Floats, frame: Floats, normals: Floats) -> Floats:
    """The offsets moved by some standard deviations, of u and of v, along the posterior's ridge."""
    dv = frame[2] * normals[1]
    return np.array([offsets[0] + frame[0] * normals[0] - frame[1] * np.expm1(dv), offsets[1] + dv])
