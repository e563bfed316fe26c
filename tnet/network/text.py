"""The text form of a network (``.tn``)."""

from dataclasses import dataclass

from tnet.errors import TnetError, printable, suggestion
from tnet.files import PathLike, read_text
from tnet.network.graph import Network, Node, WiringError
from tnet.network.tensor import Size, Tensor
from tnet.network.tokens import Statement, Token, statements

MOST_BYTES = 2**22
_MOST_DIGITS = 100
_EXAMPLE = "out[i, k] = A[i, j] B[j, k]"


def parse(text: str) -> Network:
    """Make a network from its text form.

    Parameters
    ----------
    text : str
        Tensor declarations and one equation; see docs/language.md.

    Returns
    -------
    Network

    Raises
    ------
    TnetError
        With the line, a caret under the fault, and the mend.

    Examples
    --------
    >>> net = parse('''
    ... tensor A[d, n]
    ... gram[r, s] = A[i, r] A[i, s]
    ... ''')
    >>> net.shape
    ('n', 'n')
    """
    if not isinstance(text, str):
        raise TnetError(f"parse takes text, not {type(text).__name__}. For a file, use tnet.load.")
    return _parse(text, origin="")


def load(path: PathLike) -> Network:
    """Read a network from a ``.tn`` file.

    Parameters
    ----------
    path : str or path-like
        A text file of at most 4 MiB, in UTF-8 or UTF-16.

    Returns
    -------
    Network

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trace.tn")
    ...     _ = path.write_text("tensor A[d, d]; out[] = A[i, i]")
    ...     load(path).size_names
    ('d',)
    """
    return _parse(read_text(path, MOST_BYTES), origin=f"{printable(path)}, ")


@dataclass(frozen=True)
class _Term:
    """``name[items]`` as written; `bar` is the number of items before a bar."""

    name: Token
    items: list[Token]
    bar: int | None = None

    @property
    def indices(self) -> tuple[str, ...]:
        return tuple(item.text for item in self.items)


def _parse(text: str, origin: str) -> Network:
    tensors: dict[str, Tensor] = {}
    terms: list[_Term] = []
    for statement in statements(text, origin):
        first = statement.peek()
        if first.text == "tensor" and statement.peek(1).text not in ("[", "="):
            _declare(statement, tensors)
        elif not statement.has("="):
            raise first.error(_why_no_statement(first, after_equation=bool(terms)))
        elif terms:
            raise first.error("A network has one equation. Move this one to a file of its own.")
        else:
            terms = _equation(statement)
    if not terms:
        raise TnetError(f"{origin}there is no equation. Add one, such as: {_EXAMPLE}")
    return _assemble(terms[0], terms[1:], tensors)


def _why_no_statement(first: Token, after_equation: bool) -> str:
    if after_equation:
        return "This line follows the equation. To continue it, end the line above with '*'."
    return (
        "This line is neither a declaration (tensor A[d, n]) nor an equation "
        f"({_EXAMPLE}).{suggestion(first.text, ['tensor'])} "
        "If it is a title or a remark, put '#' before it."
    )


def _declare(statement: Statement, tensors: dict[str, Tensor]) -> None:
    statement.take()
    name = statement.name("the tensor's name")
    if name.text in tensors:
        raise name.error(f"{name.text} is declared twice. Remove or rename one.")
    if not statement.skip("["):
        raise statement.peek().error(
            f"The sizes of {name.text} are missing. Write tensor {name.text}[d, n], "
            f"or tensor {name.text}[] for a scalar."
        )
    shape = [_size(item) for item in _items(statement, "]", "a size")[0]]
    tensor = Tensor(name.text, shape)
    while (word := statement.take()).text:
        if word.text != "symmetric":
            raise word.error(
                f"Only 'symmetric' may follow the sizes, not {word}."
                f"{suggestion(word.text, ['symmetric'])} Put each declaration on its own line."
            )
        axes = list(range(len(shape)))
        if statement.skip("("):
            axes = [_axis(item) for item in _items(statement, ")", "an axis")[0]]
        try:
            tensor = Tensor(name.text, shape, [*tensor.symmetric, axes])
        except TnetError as error:
            raise word.error(str(error)) from None
    tensors[name.text] = tensor


def _is_integer(token: Token) -> bool:
    return token.text.isdecimal() and len(token.text) <= _MOST_DIGITS


def _size(token: Token) -> Size:
    if _is_integer(token):
        return int(token.text)
    if not token.text.isidentifier():
        raise token.error(f"{token} is not a size. Give a name or a non-negative integer.")
    return token.text


def _axis(token: Token) -> int:
    if not _is_integer(token):
        raise token.error(f"{token} is not an axis. Give axes by number, as in symmetric(0, 1).")
    return int(token.text)


def _items(
    statement: Statement, closer: str, kind: str, *, bar_allowed: bool = False
) -> tuple[list[Token], int | None]:
    """Read a comma-separated list up to `closer`; also return the place of a bar in it."""
    items: list[Token] = []
    bar = None
    awaits_item = True
    while (token := statement.peek()).text != closer:
        if token.text == "|":
            if not bar_allowed or bar is not None:
                raise token.error("A bar may stand once, on the left of '='. Use a comma here.")
            bar, awaits_item = len(items), True
            statement.take()
        elif not awaits_item:
            if not statement.skip(","):
                raise token.error(f"Expected ',' or '{closer}' but found {token}.")
            awaits_item = True
        elif token.text in "[](),=*;":
            raise token.error(f"Expected {kind} but found {token}. Add it, or close the list.")
        else:
            items.append(statement.name(kind) if kind == "an index" else statement.take())
            awaits_item = False
    statement.take()
    return items, bar


def _term(statement: Statement, kind: str, *, bar_allowed: bool = False) -> _Term:
    name = statement.name(kind)
    if statement.peek().text == "(":
        raise statement.peek().error(f"Indices go in square brackets, as in {name.text}[i, j].")
    if not statement.skip("["):
        return _Term(name, [])
    return _Term(name, *_items(statement, "]", "an index", bar_allowed=bar_allowed))


def _equation(statement: Statement) -> list[_Term]:
    """Read the result, then the factors."""
    terms = [_term(statement, "the result's name", bar_allowed=True)]
    if not statement.skip("="):
        raise statement.peek().error(f"Expected '=' but found {statement.peek()}.")
    terms.append(_term(statement, "a tensor"))
    while statement.skip("*") or statement.peek().text:
        terms.append(_term(statement, "a tensor"))
    return terms


def _assemble(result: _Term, factors: list[_Term], tensors: dict[str, Tensor]) -> Network:
    for factor in factors:
        if (name := factor.name.text) not in tensors:
            sizes = ", ".join("d" * len(factor.items))
            raise factor.name.error(
                f"Unknown tensor {name!r}.{suggestion(name, tensors)} "
                f"Declare it with its sizes, as in: tensor {name}[{sizes}]"
            )
    nodes = tuple(Node(tensors[factor.name.text], factor.indices) for factor in factors)
    try:
        return Network(nodes, result.indices, result.name.text, result.bar)
    except WiringError as error:
        term = result if error.node is None else factors[error.node]
        token = term.name if error.leg is None else term.items[error.leg]
        raise token.error(str(error)) from None
