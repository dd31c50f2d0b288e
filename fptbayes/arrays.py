"""Array type names, and the conversion of users' numbers to arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fptbayes.errors import InputError

Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[np.bool_]


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Return ``values`` as an array of floats, or explain why they are not numbers."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers ({error}).") from None


def varies(column: Floats) -> bool:
    """Whether a column holds more than one value."""
    return column.strides != (0,) and bool((column != column[0]).any())


def group_rows(columns: list[Floats]) -> tuple[Ints, Ints]:
    """Number the distinct rows in ascending order: each row's number, and one row for each."""
    index = np.zeros(len(columns[0]), dtype=np.int64)
    varying = list(filter(varies, columns))
    if not varying:
        return index.astype(np.int32), np.array([len(index) - 1])
    for position, column in enumerate(varying):
        rank = _ranks(column)
        index = _ranks(index * (rank.max() + 1) + rank) if position else rank
    member = np.empty(index.max() + 1, dtype=np.int64)
    member[index] = np.arange(len(index))
    return index.astype(np.int32), member


def _ranks(column: Floats) -> Ints:
    """The place of each value among the distinct ones. Searching beats sorting if they are few."""
    if len(np.unique(column[:: 1 + len(column) // 2000])) > 500:
        return np.unique(column, return_inverse=True)[1]
    return np.searchsorted(np.unique(column), column)


def split_by(index: Ints) -> list[Ints]:
    """The positions that hold each distinct value of ``index``, in ascending order of value."""
    if not varies(index):
        return [np.arange(len(index))]
    small = index.astype(np.int16) if index.max() < 2**15 else index  # for a radix sort
    order = np.argsort(small, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(small[order])) + 1)


def log_sum_exp(values: Floats, axis: int = -1) -> Floats:
    """ln Σ exp, without the overhead that SciPy's has on the small arrays of a sampler."""
    top = np.maximum(values.max(axis=axis, keepdims=True), -1e300)
    return np.log(np.exp(values - top).sum(axis=axis) + 1e-300) + top.squeeze(axis)
