"""Arithmetic on LLVM vectors, for the bodies of Numba intrinsics.

Numba does not vectorise a loop that takes logarithms or exits early, so the hot loops spell out
their vectors. LLVM splits them into whatever registers the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

F32, I32, I64 = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_BYTES = {F32: 4, I32: 4, I64: 8}


def _operator(on_floats: str, on_integers: str) -> Callable[["Vector", Any], "Vector"]:
    def apply(self: "Vector", other: Any) -> "Vector":
        operands = self.value, self.like(other).value
        if self.element == F32:
            return self.wrap(getattr(self.builder, on_floats)(*operands, flags=("contract",)))
        return self.wrap(getattr(self.builder, on_integers)(*operands))

    return apply


class Vector:
    """An LLVM vector whose operators emit instructions. Integers are unsigned."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.element, self.count = value.type.element, value.type.count

    __add__ = __radd__ = _operator("fadd", "add")
    __sub__ = _operator("fsub", "sub")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __truediv__ = _operator("fdiv", "udiv")
    __and__ = _operator("", "and_")
    __or__ = _operator("", "or_")
    __xor__ = _operator("", "xor")
    __lshift__ = _operator("", "shl")
    __rshift__ = _operator("", "lshr")

    def wrap(self, value: Any) -> "Vector":
        return Vector(self.builder, value)

    def like(self, other: Any) -> "Vector":
        """A vector as it is, or a Python number or an LLVM scalar in every lane."""
        if isinstance(other, Vector):
            return other
        kind = self.value.type
        if not isinstance(other, ir.Value):
            return self.wrap(ir.Constant(kind, [other] * self.count))
        first = self.builder.insert_element(ir.Constant(kind, None), other, I32(0))
        everywhere = ir.Constant(ir.VectorType(I32, self.count), None)
        return self.wrap(self.builder.shuffle_vector(first, first, everywhere))

    def view(self, element: Any) -> "Vector":
        """The same bits as another type."""
        count = self.count * _BYTES[self.element] // _BYTES[element]
        return self.wrap(self.builder.bitcast(self.value, ir.VectorType(element, count)))

    def signed_to_float(self) -> "Vector":
        return self.wrap(self.builder.sitofp(self.value, ir.VectorType(F32, self.count)))

    def call(self, name: str) -> "Vector":
        """One of LLVM's functions of one float, such as ``sqrt`` or ``fabs``."""
        kind = ir.FunctionType(self.value.type, [self.value.type])
        name = f"llvm.{name}.v{self.count}f32"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.wrap(self.builder.call(function, [self.value]))

    def polynomial(self, coefficients: Any) -> "Vector":
        """Horner's rule; the constant term comes first."""
        total = self.like(float(coefficients[-1]))
        for coefficient in coefficients[-2::-1]:
            total = total * self + float(coefficient)
        return total

    def capped(self, most: float) -> "Vector":
        """No more than ``most``, which also replaces NaN."""
        cap = self.like(most).value
        below = self.builder.fcmp_ordered("<", self.value, cap)
        return self.wrap(self.builder.select(below, self.value, cap))

    def truncated(self) -> "Vector":
        return self.wrap(self.builder.fptosi(self.value, ir.VectorType(I32, self.count)))

    def scalars(self) -> list[Any]:
        return [self.builder.extract_element(self.value, I32(i)) for i in range(self.count)]

    def at_most(self, other: Any) -> Any:
        """A 64-bit integer with one bit for each lane that is at most ``other``."""
        flags = self.builder.fcmp_ordered("<=", self.value, self.like(other).value)
        return self.builder.zext(self.builder.bitcast(flags, ir.IntType(self.count)), I64)


def transpose(rows: list[Vector]) -> list[Vector]:
    """The columns of eight vectors of eight, by three rounds of shuffles that are all cheap."""
    rounds = (
        (1, [0, 8, 2, 10, 4, 12, 6, 14]),
        (2, [0, 1, 8, 9, 4, 5, 12, 13]),
        (4, [0, 1, 2, 3, 8, 9, 10, 11]),
    )
    rows = list(rows)
    for bit, pattern in rounds:
        for i in (i for i in range(8) if not i & bit):
            a, b = rows[i], rows[i | bit]
            for place, shift in ((i, 0), (i | bit, bit)):
                mask = ir.Constant(ir.VectorType(I32, 8), [k + shift for k in pattern])
                rows[place] = a.wrap(a.builder.shuffle_vector(a.value, b.value, mask))
    return rows


class Variable:
    """A vector that changes in a loop. LLVM keeps it in registers."""

    def __init__(self, initial: Vector) -> None:
        self.builder = initial.builder
        self.slot = cgutils.alloca_once_value(self.builder, initial.value)

    def get(self) -> Vector:
        return Vector(self.builder, self.builder.load(self.slot))

    def set(self, vector: Vector) -> None:
        self.builder.store(vector.value, self.slot)


class Rows:
    """A contiguous array argument of an intrinsic, seen as consecutive vectors."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, width: int) -> None:
        self.builder = builder
        element = context.get_data_type(kind.dtype)
        data = context.make_array(kind)(context, builder, array).data
        self.data = builder.bitcast(data, ir.VectorType(element, width).as_pointer())
        self.stride = 1

    def strided(self, first: Any, stride: int) -> "Rows":
        """From now on, count every ``stride``-th vector from the ``first``."""
        self.data, self.stride = self._address(first), stride
        return self

    def _address(self, row: Any) -> Any:
        row = I64(row) if isinstance(row, int) else row
        return self.builder.gep(self.data, [self.builder.mul(row, row.type(self.stride))])

    def __getitem__(self, row: Any) -> Vector:
        return Vector(self.builder, self.builder.load(self._address(row), align=4))

    def __setitem__(self, row: Any, vector: Vector) -> None:
        self.builder.store(vector.value, self._address(row), align=4)
