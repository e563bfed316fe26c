"""The lines that add a term to a sum: in place, or as a new value."""

from collections.abc import Sequence
from string import ascii_letters

from tnet.compiler.emit.views import Views, apart, broadcast
from tnet.compiler.schedule import Add
from tnet.network.coefficient import ONE, Coefficient

_LARGEST_PLAIN = 2**31 - 1  # JAX takes a Python integer as an int32, even beside floats


def addition_in_place(views: Views, op: Add) -> list[str]:
    """Return NumPy's lines, which reuse the memory of whatever is no longer needed."""
    dims, in_place = apart(op.axes) or [()], views.schedule.is_in_place(op)
    first = views.view(op.inputs[0], dims, op.blocked) if op.continues or op.is_multiple else ""
    total = views.written(op, dims)
    if op.conjugates:
        return [f"{total} = np.conjugate({first}{f', out={first}' * in_place})"]
    factor = number_of(views, op.coefficient)
    if op.is_multiple and op.coefficient != ONE and views.ring:
        return [f"{total} = {views.ring}.times({first}, {factor}{f', {first}' * in_place})"]
    if op.is_multiple and op.coefficient != ONE:
        scaling = [f"{total} = {first}", f"{total} *= {factor}"]
        return scaling if in_place else [f"{total} = {first} * ({factor})"]
    copy = first if in_place else views.dialect.copy.format(first)
    start = copy if first else views.zeros(op, ())
    more = [] if op.is_multiple or not op.coefficient else _accumulation(views, op)
    return [f"{total} = {start}", *more]


def number_of(views: Views, coefficient: Coefficient) -> str:
    """Return a coefficient as the number that the source multiplies by."""
    text = coefficient.python(views.names.of_size)
    return f"{views.ring}.number({text})" if views.ring else text


def _accumulation(views: Views, op: Add) -> list[str]:
    target, minus = views.names.value(op.name), op.coefficient.negative
    size, ring = abs(op.coefficient), views.ring
    lines, term = [], number_of(views, size)
    if op.ties:
        letter = dict(zip(op.axes, ascii_letters, strict=False))
        letter |= {tied: letter[axis] for axis, tied in op.ties}
        every, free = ("".join(map(letter.__getitem__, a)) for a in (op.axes, op.free_axes))
        target = f'np.einsum("{every}->{free}", {target})[...]'  # a view of the diagonal
    if op.term is not None:
        array = views.view(op.term, broadcast(apart(op.free_axes), op.term) or [()], op.blocked)
        if size != ONE and views.schedule.may_overwrite(op, op.term):
            own = views.names.value(op.term.name)
            lines = [f"{ring}.times({own}, {term}, {own})" if ring else f"{own} *= {term}"]
            size = ONE
        scaled = f"{ring}.times({term}, {array})" if ring else f"{term} * {array}"
        term = array if size == ONE else scaled
    if ring:
        return [*lines, f"{ring}.add({target}, {term})"]
    return [*lines, f"{target} {'-=' if minus else '+='} {term}"]


def addition(
    views: Views, op: Add, inputs: Sequence[str], factors: tuple[str, str] = ("", "")
) -> str:
    """Return a line that overwrites nothing. `factors` stand before the sum so far and the term."""
    dims, dialect = apart(op.axes) or [()], views.dialect
    term = factors[1] + _factor(views, op.coefficient)
    if op.term is not None:
        array = views.view(op.term, broadcast(dims, op.term) or [()], op.blocked)
        term = factors[1] + array if op.coefficient == ONE else f"{term} * {array}"
    if op.conjugates:
        value = dialect.conjugate.format(term)
    elif op.is_multiple:
        value = dialect.copy.format(term) if op.coefficient == ONE else term
        value = dialect.barrier.format(value) if op.is_partial else value
    else:
        value = views.zeros(op, inputs)
        if op.continues:
            value = factors[0] + views.view(op.inputs[0], dims, op.blocked)
        ties = ", ".join(str(tuple(map(op.axes.index, tie))) for tie in op.ties)
        if op.coefficient:
            value = f"plus_on_diagonal({value}, {term}, {ties})" if ties else f"{value} + {term}"
    return f"{views.written(op, dims)} = {value}"


def _factor(views: Views, coefficient: Coefficient) -> str:
    text, number = coefficient.python(views.names.of_size), coefficient.number
    if coefficient.whole and (number is None or abs(number) > _LARGEST_PLAIN):
        return views.dialect.whole_factor.format(text)
    return f"({text})"
