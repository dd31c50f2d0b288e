"""The Newton reconstruction of a landscape."""

from typing import Any

from fptbayes.data.dataset import Dataset
from fptbayes.errors import check_count
from fptbayes.inference.problem import Problem
from fptbayes.inference.reconstruction.efficient import fit_likelihood
from fptbayes.inference.reconstruction.result import Reconstruction


def reconstruct(
    data: Dataset, n: int, *, seed: int = 0, n_diffusivity: int = 0, **assumptions: Any
) -> Reconstruction:
    """The landscape with n coefficients that fits the data best."""
    n_diffusivity = check_count("n_diffusivity", n_diffusivity, 0, 6)
    return fit_likelihood(Problem(data, seed, **assumptions), n, n_diffusivity, 6)
