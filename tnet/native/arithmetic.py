"""Vectors of each kind of number, as LLVM instructions. Nothing is reassociated."""

from collections.abc import Iterable

import numpy as np

from tnet.native.assembler import Assembler, Integer

_ZEROS = "zeroinitializer"


def has_arithmetic(dtype: np.dtype) -> bool:
    """Tell whether code can be generated for a type."""
    return dtype.isnative and (dtype.kind in "iu" or dtype.char in "fdFD")


def arithmetic_of(assembler: Assembler, dtype: np.dtype, lanes: int) -> "Integers":
    """Return the instructions on vectors of so many numbers."""
    return {"f": Reals, "c": Complexes}.get(dtype.kind, Integers)(assembler, dtype, lanes)


class Integers:
    """Vectors of integers, which wrap around as NumPy's do. No address need be aligned."""

    zero = _ZEROS
    _parts = 1  # of a number
    _instructions = (("+", "add"), ("-", "sub"), ("*", "mul"))

    def __init__(self, assembler: Assembler, dtype: np.dtype, lanes: int) -> None:
        self._code, self._dtype, self.lanes = assembler, dtype, lanes
        bits, self._width = 8 * dtype.itemsize // self._parts, lanes * self._parts
        short = f"{'i' if dtype.kind in 'iu' else 'f'}{bits}"
        self._part = {"f32": "float", "f64": "double"}.get(short, short)
        self.kind, self._suffix = f"<{self._width} x {self._part}>", f"v{self._width}{short}"
        self._mask = f"<{self._width} x i1>"
        self._known_masks: dict[str | None, int] = {}  # with the parts that each has set

    @property
    def totals(self) -> "Totals":
        """The running sums of such vectors."""
        return Totals(self)

    def narrowed(self, lanes: int) -> "Integers":
        """Return the same arithmetic on fewer lanes."""
        return type(self)(self._code, self._dtype, lanes)

    def combined(self, operator: str, left: str, right: str) -> str:
        """Return a sum, a difference or a product."""
        return self._code.pure(f"{dict(self._instructions)[operator]} {self.kind} {left}, {right}")

    def plus_product(self, total: str, left: str, right: str) -> str:
        """Return ``total + left * right``."""
        return self.combined("+", total, self.combined("*", left, right))

    def sum_of_lanes(self, vector: str) -> str:
        """Return the sum, taken by halves, as a vector of one lane."""
        if self.lanes == 1:
            return vector
        half, middle = self.narrowed(self.lanes // 2), self._width // 2
        low, high = (self._shuffled(vector, range(s, s + middle)) for s in (0, middle))
        return half.sum_of_lanes(half.combined("+", low, high))

    def repeated(self, number: str) -> str:
        """Return a vector of one lane in every lane."""
        if self.lanes == 1:
            return number
        return self.narrowed(1)._shuffled(number, [*range(self._parts)] * self.lanes)

    def first_lanes(self, count: Integer) -> str:
        """Return the mask of so many lanes, which may be fewer than none."""
        lanes = [part // self._parts for part in range(self._width)]
        if isinstance(count, int):
            mask = constant("i1", bits := [int(lane < count) for lane in lanes])
            self._known_masks[mask] = sum(bits)
            return mask
        code, kind = self._code, f"<{self._width} x i32>"
        short = code.pure(f"trunc i64 {count} to i32")
        one = code.pure(f"insertelement <1 x i32> poison, i32 {short}, i32 0")
        every = code.pure(f"shufflevector <1 x i32> {one}, <1 x i32> poison, {kind} {_ZEROS}")
        return code.pure(f"icmp slt {kind} {constant('i32', lanes)}, {every}")

    def chosen(self, mask: str, where_set: str, elsewhere: str) -> str:
        """Return the lanes of one vector or of another."""
        arguments = f"{self._mask} {mask}, {self.kind} {where_set}, {self.kind} {elsewhere}"
        return self._code.pure(f"select {arguments}")

    def load(self, address: str, mask: str | None) -> str:
        """Return the instruction that reads a vector. Lanes outside the mask are zero."""
        if mask is None:
            return f"load {self.kind}, ptr {address}, align 1"
        arguments = ("ptr", address), ("i32", 1), (self._mask, mask), (self.kind, self.zero)
        return self._code.call(self.kind, f"masked.load.{self._suffix}.p0", *arguments)

    def store(self, vector: str, address: str, mask: str | None) -> None:
        """Write a vector."""
        if mask is None:
            self._code.do(f"store {self.kind} {vector}, ptr {address}, align 1")
            return
        if count := self._known_masks.get(mask):
            # A masked store takes tens of cycles on some processors, and two plain ones take two.
            first = self._shuffled(vector, range(count))
            self._code.do(f"store <{count} x {self._part}> {first}, ptr {address}, align 1")
            return
        arguments = (self.kind, vector), ("ptr", address), ("i32", 1), (self._mask, mask)
        self._code.do(self._code.call("void", f"masked.store.{self._suffix}.p0", *arguments))

    def _shuffled(self, vector: str, parts: Iterable[int], second: str = "poison") -> str:
        picks = list(parts)
        order = f"<{len(picks)} x i32> {constant('i32', picks)}"
        return self._code.pure(f"shufflevector {self.kind} {vector}, {self.kind} {second}, {order}")


class Reals(Integers):
    """Vectors of float32 or float64."""

    _instructions = (("+", "fadd"), ("-", "fsub"), ("*", "fmul"))

    def plus_product(self, total: str, left: str, right: str) -> str:
        """Return ``total + left * right``, in one instruction where the processor has it."""
        arguments = [(self.kind, vector) for vector in (left, right, total)]
        return self._code.pure(self._code.call(self.kind, f"fmuladd.{self._suffix}", *arguments))


class Complexes(Reals):
    """Vectors of real and imaginary parts in turn: z·w is Re z · w + Im z · iw."""

    _parts = 2

    def combined(self, operator: str, left: str, right: str) -> str:
        """Return a sum, a difference or a product."""
        if operator != "*":
            return super().combined(operator, left, right)
        first = super().combined("*", self._twice(left, 0), right)
        return super().plus_product(first, self._twice(left, 1), self._times_i(right))

    def plus_product(self, total: str, left: str, right: str) -> str:
        """Return ``total + left * right``."""
        first = super().plus_product(total, self._twice(left, 0), right)
        return super().plus_product(first, self._twice(left, 1), self._times_i(right))

    def _twice(self, vector: str, part: int) -> str:
        return self._shuffled(vector, [p - p % 2 + part for p in range(self._width)])

    def _times_i(self, vector: str) -> str:
        negated = self._code.pure(f"fneg {self.kind} {vector}")
        parts = [p - 1 if p % 2 else self._width + p + 1 for p in range(self._width)]
        return self._shuffled(vector, parts, negated)


class Totals:
    """Running sums of vectors, to which only the lanes in a `mask` are added."""

    def __init__(self, numbers: Integers) -> None:
        self._numbers, self.kind, self.zero = numbers, numbers.kind, numbers.zero

    def plus(self, total: str, term: str, mask: str | None = None) -> str:
        """Return ``total + term``."""
        return self._masked(self._numbers.combined("+", total, term), total, mask)

    def plus_product(self, total: str, left: str, right: str, mask: str | None = None) -> str:
        """Return ``total + left * right``."""
        return self._masked(self._numbers.plus_product(total, left, right), total, mask)

    def value(self, total: str) -> str:
        """Return a finished sum as a vector of numbers."""
        return total

    def _masked(self, added: str, total: str, mask: str | None) -> str:
        return self._numbers.chosen(mask, added, total) if mask else added


def constant(kind: str, values: Iterable[object]) -> str:
    """Return a constant vector."""
    return f"<{', '.join(f'{kind} {value}' for value in values)}>"
