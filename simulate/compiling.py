"""The one Numba decorator, which also works where no cache can be written."""

from collections.abc import Callable
from typing import Any, overload

from numba import extending, njit

Kernel = Callable[..., Any]
# Numba's own annotation counts the typing context among an intrinsic's arguments.
intrinsic: Callable[[Kernel], Kernel] = extending.intrinsic


@overload
def jit(function: Kernel, /, **options: Any) -> Kernel: ...
@overload
def jit(**options: Any) -> Callable[[Kernel], Kernel]: ...
def jit(function: Kernel | None = None, /, **options: Any) -> Any:
    """Compile without the GIL and with NumPy's division rules, as ``@jit`` or ``@jit(...)``."""
    if function is None:
        return lambda function: jit(function, **options)
    settings: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"} | options
    try:
        return njit(**settings)(function)
    except RuntimeError:  # Numba found no writable folder for its cache
        settings["cache"] = False
        return njit(**settings)(function)
