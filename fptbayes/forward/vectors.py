"""Elementary functions of four doubles at once."""

import math
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from fptbayes.forward.lanes import WIDTH, fma, inlined, splat
from fptbayes.simulator import intrinsic

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_TAYLOR = tuple(1 / math.factorial(k) for k in range(12))


def _call(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [values[0].type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@intrinsic
def magnitude(typing: Any, value: Any) -> Any:
    """The absolute value of each lane."""
    return value(value), partial(_call, "llvm.fabs.v4f64")


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """The square root of each lane."""
    return value(value), partial(_call, "llvm.sqrt.v4f64")


@intrinsic
def if_positive(typing: Any, test: Any, a: Any, b: Any) -> Any:
    """``a`` in the lanes where ``test`` is positive, and ``b`` in the others."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = values[0].type([0.0] * WIDTH)
        return builder.select(builder.fcmp_ordered(">", values[0], zero), *values[1:])

    return a(test, a, b), build


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """The larger in each lane; a NaN in ``a`` is kept."""
    return a(a, b), lambda _, code, __, v: code.select(code.fcmp_ordered("<", *v), v[1], v[0])


@intrinsic
def _power_of_two(typing: Any, rounded: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        biased = builder.add(builder.bitcast(values[0], integers), integers([1023] * WIDTH))
        return builder.bitcast(builder.shl(biased, integers([52] * WIDTH)), values[0].type)

    return rounded(rounded), build


@inlined
def exp(x: Any) -> Any:
    """exp to about 1e-13, for x below 709. It levels off at exp(-600)."""
    x = larger(x, splat(-600.0))
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    r = fma(rounded - _ROUNDER, -math.log(2), x)
    square, value = r * r, fma(r, _TAYLOR[11], _TAYLOR[10])
    for k in range(8, -1, -2):
        value = fma(value, square, fma(r, _TAYLOR[k + 1], _TAYLOR[k]))
    return value * _power_of_two(rounded)
