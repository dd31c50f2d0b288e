"""Transforms of many coefficient vectors at many s, with exact derivatives."""

import numpy as np

from fptbayes.arrays import Floats
from fptbayes.errors import InputError
from fptbayes.forward.medium import Expansion, Medium
from fptbayes.forward.transform import SPAN, gradient_kernel, transform_kernel


def transforms(medium: Medium, s: Floats, *, log: bool = False, span: float = SPAN) -> Floats:
    """w (or ln w) as (rows, s). ``s`` ascends along its last axis; it is shared or one per row.

    A row whose potential is too steep to represent is NaN.
    """
    return transform_kernel(medium, _per_row(medium, s), span, log)


def log_gradients(expansion: Expansion, medium: Medium, s: Floats, *, span: float = SPAN) -> Floats:
    """d ln w as (rows, directions, s), exact for the discretisation.

    The directions are the coefficients of the total drift, theta included, and then those of ln D.
    So the derivative in a_i is theta times entry i, and in the force theta times entry 0.
    """
    if (medium.start < 0).any():
        raise InputError("Derivatives of the transform need a fixed start, not an equilibrium one.")
    drift, diffusivity = expansion.drift_series, expansion.diffusivity_series
    d_phi = np.concatenate([drift, np.zeros_like(diffusivity)])
    d_log_d = np.concatenate([np.zeros_like(drift), diffusivity])
    return gradient_kernel(medium, _per_row(medium, s), span, d_phi, d_log_d)


def _per_row(medium: Medium, s: Floats) -> Floats:
    rows = np.empty((len(medium.start), s.shape[-1]))
    rows[...] = s
    return rows
