"""Vectors of reals in a semiring, as LLVM instructions. The product is the ordinary sum.

Zero times the other infinity is NaN as such a sum. No comparison picks it, so it counts as zero.
"""

import math
import struct
from collections.abc import Sequence

import numpy as np

from tnet.backends.numpy.semirings import NEGLIGIBLE
from tnet.native.arithmetic import Reals, Totals, constant
from tnet.native.assembler import Assembler

_LN2_HIGH = 0.693359375  # few bits, so that its multiples are exact
_LN2_LOW = -2.1219444005469058e-4
# Terms of the series of exp on |x| <= ln 2 / 2, and of artanh on |x| <= 0.172, by size of number.
_EXP_TERMS, _ARTANH_TERMS = {4: 8, 8: 14}, {4: 5, 8: 11}


class MaxPlus(Reals):
    """Vectors whose sum is the maximum."""

    _zero, _beats = -math.inf, "ogt"

    def __init__(self, assembler: Assembler, dtype: np.dtype, lanes: int) -> None:
        super().__init__(assembler, dtype, lanes)
        self.zero = self._number(self._zero)

    def combined(self, operator: str, left: str, right: str) -> str:
        """Return a sum or a product."""
        return self._best(left, right) if operator == "+" else self._product(self.zero, left, right)

    def plus_product(self, total: str, left: str, right: str) -> str:
        """Return ``total + left * right``."""
        return self._product(total, left, right)

    def _product(self, least: str, left: str, right: str) -> str:
        return self._best(least, self._do("fadd", left, right))

    def _best(self, known: str, other: str) -> str:
        return self.chosen(self._do(f"fcmp {self._beats}", other, known), other, known)

    def _do(self, instruction: str, left: str, right: str) -> str:
        return self._code.pure(f"{instruction} {self.kind} {left}, {right}")

    def _number(self, value: float) -> str:
        # LLVM spells every float as the bits of a double.
        bits = struct.pack(">d", self._dtype.type(value)).hex()
        return constant(self._part, [f"0x{bits}"] * self.lanes)


class MinPlus(MaxPlus):
    """Vectors whose sum is the minimum."""

    _zero, _beats = math.inf, "olt"


class Logarithms(MaxPlus):
    """Vectors whose sum is log-sum-exp. LLVM has no exp or log of vectors, so they are series."""

    @property
    def totals(self) -> Totals:
        """The running sums, which take one exponential for each term."""
        return _ScaledTotals(self)

    def combined(self, operator: str, left: str, right: str) -> str:
        """Return a sum or a product."""
        if operator != "+":
            return super().combined(operator, left, right)
        scale = self._do("fadd", self._number(1), self._ratio(left, right))
        return self._do("fadd", self._best(left, right), self._log(scale))

    def _ratio(self, one: str, other: str) -> str:
        """Return exp(-|one - other|), which is next to 0 if either is infinite or NaN."""
        gap = self._code.call(
            self.kind, f"fabs.{self._suffix}", (self.kind, self._do("fsub", one, other))
        )
        below = self._code.pure(f"fneg {self.kind} {self._code.pure(gap)}")
        return self._exp(self._best(self._number(NEGLIGIBLE), below))

    def _exp(self, x: str) -> str:
        """Return 2^k exp(x - k ln 2), for the nearest whole k."""
        places = np.finfo(self._dtype).nmant
        # Adding this rounds a number, and leaves it in the lowest bits.
        rounder = self._number(1.5 * 2**places)
        shifted = self._fused(x, self._number(1 / math.log(2)), rounder)
        power = self._do("fsub", shifted, rounder)
        for part in (_LN2_HIGH, _LN2_LOW):
            x = self._fused(power, self._number(-part), x)
        terms = range(_EXP_TERMS[self._dtype.itemsize])
        series = self._polynomial([1 / math.factorial(n) for n in terms], x)
        scale = self._on_bits("shl", self._bits(shifted), places)
        return self._float(self._on_bits("add", self._bits(series), scale))

    def _log(self, x: str) -> str:
        """Return k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m and m is near 1."""
        places, bits, one = np.finfo(self._dtype).nmant, self._bits(x), self._number(1)
        least = int(self._dtype.type(math.sqrt(0.5)).view(f"i{self._dtype.itemsize}"))
        power = self._on_bits("lshr", self._on_bits("sub", bits, least), places)
        mantissa = self._float(self._on_bits("sub", bits, self._on_bits("shl", power, places)))
        ratio = self._do("fdiv", self._do("fsub", mantissa, one), self._do("fadd", mantissa, one))
        terms = range(_ARTANH_TERMS[self._dtype.itemsize])
        series = self._polynomial([2 / (2 * n + 1) for n in terms], self._do("fmul", ratio, ratio))
        offset = self._number(2**places)
        whole = self._do(
            "fsub", self._float(self._on_bits("or", self._bits(offset), power)), offset
        )
        return self._fused(whole, self._number(math.log(2)), self._do("fmul", ratio, series))

    def _polynomial(self, coefficients: Sequence[float], x: str) -> str:
        value = self._number(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            value = self._fused(value, x, self._number(coefficient))
        return value

    def _fused(self, left: str, right: str, more: str) -> str:
        return Reals.plus_product(self, more, left, right)

    @property
    def _integer(self) -> str:
        return f"i{8 * self._dtype.itemsize}"

    def _bits(self, x: str) -> str:
        return self._code.pure(f"bitcast {self.kind} {x} to <{self.lanes} x {self._integer}>")

    def _float(self, bits: str) -> str:
        return self._code.pure(f"bitcast <{self.lanes} x {self._integer}> {bits} to {self.kind}")

    def _on_bits(self, instruction: str, left: str, right: str | int) -> str:
        other = constant(self._integer, [right] * self.lanes) if isinstance(right, int) else right
        return self._code.pure(f"{instruction} <{self.lanes} x {self._integer}> {left}, {other}")


class _ScaledTotals(Totals):
    """Each is the largest term so far, and the sum of the exponentials of all less that."""

    _numbers: Logarithms

    def __init__(self, numbers: Logarithms) -> None:
        super().__init__(numbers)
        kind, self._code = numbers.kind, numbers._code
        self.kind = f"{{{kind}, {kind}}}"
        self.zero = f"{{{kind} {numbers.zero}, {kind} {numbers._number(1)}}}"

    def plus(self, total: str, term: str, mask: str | None = None) -> str:
        numbers, (top, scale) = self._numbers, self._parts(total)
        term = numbers.chosen(mask, term, numbers.zero) if mask else term
        ratio, is_top = numbers._ratio(top, term), numbers._do("fcmp ogt", term, top)
        rescaled = numbers._fused(scale, ratio, numbers._number(1))
        scale = numbers.chosen(is_top, rescaled, numbers._do("fadd", scale, ratio))
        for place, part in enumerate([numbers._best(top, term), scale]):
            total = self._code.pure(
                f"insertvalue {self.kind} {total}, {numbers.kind} {part}, {place}"
            )
        return total

    def plus_product(self, total: str, left: str, right: str, mask: str | None = None) -> str:
        return self.plus(total, self._numbers._do("fadd", left, right), mask)

    def value(self, total: str) -> str:
        top, scale = self._parts(total)
        return self._numbers._do("fadd", top, self._numbers._log(scale))

    def _parts(self, total: str) -> list[str]:
        return [self._code.pure(f"extractvalue {self.kind} {total}, {k}") for k in range(2)]


ARITHMETICS = {"max-plus": MaxPlus, "min-plus": MinPlus, "log": Logarithms}
