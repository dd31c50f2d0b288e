"""Every call to ArviZ, whose interface changed at version 1.0 and which is slow to import."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from fptbayes.arrays import Floats

_DIMS = {"a": ["coefficient"]}


@cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # 0.23 announces the coming change once a day
        import arviz
    return arviz


def _is_legacy() -> bool:
    return str(_arviz().__version__).startswith("0.")


def container(posterior: dict[str, Floats], sample_stats: dict[str, Floats]) -> Any:
    """Arrays of (chain, draw, ...) in the container of the installed version."""
    groups = {"posterior": posterior, "sample_stats": sample_stats}
    if _is_legacy():
        return _arviz().from_dict(**groups, dims=_DIMS)
    return _arviz().from_dict(groups, dims=_DIMS)


def leave_one_out(pointwise: Floats) -> tuple[Floats, Floats]:
    """PSIS-LOO from (draws, events) of nearly independent draws: each event's log predictive
    density and its Pareto k. The caller reports large k, so ArviZ's own warning is silenced.
    """
    arviz = _arviz()
    groups = {
        "posterior": {"unused": np.zeros((1, len(pointwise)))},
        "log_likelihood": {"time": pointwise[None]},
    }
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if _is_legacy():
            found = arviz.loo(arviz.from_dict(**groups), pointwise=True, reff=1.0)
            return found.loo_i.values, found.pareto_k.values
        found = arviz.loo(arviz.from_dict(groups), pointwise=True, reff=1.0)
        return found.elpd_i.values, found.pareto_k.values
