"""Writing a function as LLVM text.

A pure instruction is written once, in the outermost loop that has its operands. That is most of
what LLVM's optimiser would do for a nest, so only its code generator need run.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

Integer = int | str  # a constant, or the register of an i64
State = Sequence[str]

_REGISTER = re.compile(r"%v\d+")


@dataclass
class _Scope:
    """The body of a loop or a branch: its lines so far, and the label of the last block."""

    label: str
    lines: list[str] = field(default_factory=list)
    known: dict[str, str] = field(default_factory=dict)


class Assembler:
    """Writes the function ``i64 @run(ptr %frame)``."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._scopes = [_Scope("entry")]
        self._depths: dict[str, int] = {}
        self._declarations: dict[str, None] = {}

    def text(self, result: Integer = 0) -> str:
        """Return the module."""
        # Without the attribute, LLVM splits AVX-512's vectors in two.
        head = 'define i64 @run(ptr %frame) nounwind "min-legal-vector-width"="512" {'
        body = ["entry:", *self._scopes[0].lines, f"ret i64 {result}", "}"]
        return "\n".join([*self._declarations, head, *body])

    def pure(self, instruction: str) -> str:
        """Return the register of an instruction that depends on its operands alone."""
        depth = max(map(self._depths.__getitem__, _REGISTER.findall(instruction)), default=0)
        scope = self._scopes[depth]
        if instruction not in scope.known:
            scope.known[instruction] = name = self._register(depth)
            scope.lines.append(f"{name} = {instruction}")
        return scope.known[instruction]

    def here(self, instruction: str) -> str:
        """Return the register of an instruction that must run in this place."""
        name = self._register(len(self._scopes) - 1)
        self.do(f"{name} = {instruction}")
        return name

    def do(self, instruction: str) -> None:
        """Write an instruction that has no result."""
        self._scopes[-1].lines.append(instruction)

    def call(self, result: str, intrinsic: str, *arguments: tuple[str, Integer]) -> str:
        """Return the instruction that calls an intrinsic with pairs of a type and a value."""
        types = ", ".join(kind for kind, _ in arguments)
        self._declarations[f"declare {result} @llvm.{intrinsic}({types})"] = None
        return f"call {result} @llvm.{intrinsic}({', '.join(f'{k} {v}' for k, v in arguments)})"

    def add(self, one: Integer, other: Integer) -> Integer:
        """Return a sum of integers."""
        if isinstance(one, int) and isinstance(other, int):
            return one + other
        return self.pure(f"add i64 {one}, {other}") if one and other else one or other

    def times(self, one: Integer, other: Integer) -> Integer:
        """Return a product of integers."""
        if isinstance(one, int) and isinstance(other, int):
            return one * other
        if 0 in (one, other):
            return 0
        return other if one == 1 else one if other == 1 else self.pure(f"mul i64 {one}, {other}")

    def least(self, one: Integer, other: Integer) -> Integer:
        """Return the smaller of two integers."""
        if isinstance(one, int) and isinstance(other, int):
            return min(one, other)
        return self.pure(self.call("i64", "smin.i64", ("i64", one), ("i64", other)))

    def moved(self, pointer: str, offset: Integer) -> str:
        """Return a pointer that is so many bytes further on."""
        return self.pure(f"getelementptr i8, ptr {pointer}, i64 {offset}") if offset else pointer

    def word(self, place: Integer, pointer: str = "%frame") -> str:
        """Return the address of one of the frame's integers."""
        return self.moved(pointer, self.times(place, 8))

    def loop(
        self,
        turns: tuple[Integer, Integer, int],
        body: Callable[[Integer, State], State],
        state: State = (),
        kind: str = "",
    ) -> State:
        """Run a body over a range that is not empty. It maps values of one `kind` to new ones."""
        start, stop, step = turns
        if isinstance(start, int) and isinstance(stop, int) and stop - start <= step:
            return body(start, state)
        before, label = self._scopes[-1].label, self._open()
        turn, *carried = (self._register(len(self._scopes) - 1) for _ in range(1 + len(state)))
        after = body(turn, carried)
        following = self.here(f"add nsw i64 {turn}, {step}")
        again = self.here(f"icmp slt i64 {following}, {stop}")
        self.do(f"br i1 {again}, label %{label}, label %{label}.end")
        inner = self._scopes[-1]
        joined = zip([turn, *carried], [start, *state], [following, *after], strict=True)
        inner.lines[:0] = [
            f"{name} = phi {own} [{first}, %{before}], [{later}, %{inner.label}]"
            for own, (name, first, later) in zip(["i64", *[kind] * len(state)], joined, strict=True)
        ]
        self._close(f"br label %{label}", label)
        return [self.here(f"phi {kind} [{value}, %{inner.label}]") for value in after]

    def when(
        self, condition: str, body: Callable[[], State], state: State = (), kind: str = ""
    ) -> State:
        """Return the values of a body if a condition holds, and else the `state`."""
        before, label = self._scopes[-1].label, self._open()
        after, last = body(), self._scopes[-1].label
        self.do(f"br label %{label}.end")
        self._close(f"br i1 {condition}, label %{label}, label %{label}.end", label)
        pairs = zip(state, after, strict=True)
        return [self.here(f"phi {kind} [{a}, %{before}], [{b}, %{last}]") for a, b in pairs]

    def _register(self, depth: int) -> str:
        self._depths[name := f"%v{next(self._numbers)}"] = depth
        return name

    def _open(self) -> str:
        self._scopes.append(_Scope(f"b{next(self._numbers)}"))
        return self._scopes[-1].label

    def _close(self, entrance: str, label: str) -> None:
        inner, outer = self._scopes.pop(), self._scopes[-1]
        outer.lines += [entrance, f"{label}:", *inner.lines, f"{label}.end:"]
        outer.label = f"{label}.end"
