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
