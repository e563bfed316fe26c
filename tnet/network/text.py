"""The text form of a network or a formula (``.tn``)."""

from tnet.errors import TnetError, printable, suggestion
from tnet.files import PathLike, read_text
from tnet.network.equations import Scope, read_equation
from tnet.network.formula import Formula
from tnet.network.graph import Network
from tnet.network.groups import group_with
from tnet.network.tensor import Tensor, sizes_of, tensor_with
from tnet.network.tokens import Statement, Token, statements

MOST_BYTES = 2**22
_SIGNS = {"symmetric": 1, "antisymmetric": -1}
_EXAMPLE = "out[i, k] = A[i, j] B[j, k]"


def parse(text: str) -> Network | Formula:
    """Make a network or a formula from its text form.

    Parameters
    ----------
    text : str
        Tensor declarations and equations; see docs/language.md.

    Returns
    -------
    Network or Formula
        A network if the text is one plain product.

    Raises
    ------
    TnetError
        With the line, a caret under the fault, and the mend.

    Examples
    --------
    >>> import tnet
    >>> net = tnet.parse('''
    ... tensor A[d, n]
    ... gram[r, s] = A[i, r] A[i, s]
    ... ''')
    >>> net.shape
    ('n', 'n')
    """
    if not isinstance(text, str):
        raise TnetError(f"parse takes text, not {type(text).__name__}. For a file, use tnet.load.")
    return _parse(text, origin="")


def load(path: PathLike) -> Network | Formula:
    """Read a network or a formula from a ``.tn`` file.

    Parameters
    ----------
    path : str or path-like
        A text file of at most 4 MiB, in UTF-8 or UTF-16.

    Returns
    -------
    Network or Formula
        A network if the text is one plain product.

    Examples
    --------
    >>> import pathlib, tempfile, tnet
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trace.tn")
    ...     _ = path.write_text("tensor A[d, d]; out[] = A[i, i]")
    ...     tnet.load(path).size_names
    ('d',)
    """
    return _parse(read_text(path, MOST_BYTES), origin=f"{printable(path)}, ")


def _parse(text: str, origin: str) -> Network | Formula:
    tensors: dict[str, Tensor] = {}
    sizes: dict[str, None] = {}
    written: list[Statement] = []
    returned: list[Token] = []
    for statement in statements(text, origin):
        first = statement.peek()
        if first.text == "tensor" and statement.peek(1).text not in ("[", "="):
            _declare(statement, tensors)
        elif first.text == "size" and not statement.has("="):
            sizes |= dict.fromkeys(name.text for name in _listed(statement, "a size", "size d, n"))
        elif returned:
            raise first.error("This line follows 'return', which ends a formula. Move it up.")
        elif statement.has("="):
            written.append(statement)
        elif first.text == "return":
            returned = _listed(statement, "an equation", "return loss, G")
        else:
            raise first.error(_why_no_statement(first, after_equation=bool(written)))
    if not written:
        raise TnetError(f"{origin}there is no equation. Add one, such as: {_EXAMPLE}")
    inputs = tuple(tensors.values())
    scope = Scope(tensors, {*sizes_of(inputs), *sizes}, [statement.peek() for statement in written])
    for statement in written:
        read_equation(statement, scope)
    results = _results(returned, list(scope.defined))
    formula = Formula(inputs, tuple(scope.equations), results, tuple(scope.starred), tuple(sizes))
    if formula.is_product and not returned:
        nodes, declared = formula.terms[0].nodes, tuple(tensors)
        return Network(
            nodes, formula.output, formula.name, formula.split, formula.starred, declared
        )
    return formula


def _listed(statement: Statement, kind: str, example: str) -> list[Token]:
    """Read the names that follow a statement's first word."""
    statement.take()
    names = [statement.name(f"the name of {kind}")]
    while statement.skip(","):
        names.append(statement.name(f"the name of {kind}"))
    if (token := statement.peek()).text:
        raise token.error(f"Expected ',' but found {token}. List names alone: {example}")
    return names


def _results(returned: list[Token], defined: list[str]) -> tuple[str, ...]:
    names = [name.text for name in returned]
    for place, name in enumerate(returned):
        if name.text not in defined:
            raise name.error(
                f"No equation defines {name}.{suggestion(name.text, defined)} "
                f"Return some of: {', '.join(defined)}."
            )
        if name.text in names[:place]:
            raise name.error(f"{name.text} is returned twice. List it once.")
    return tuple(names or defined[-1:])


def _why_no_statement(first: Token, after_equation: bool) -> str:
    if after_equation:
        return (
            "This line follows the equation. To continue it, end the line above with '*', '+' "
            "or '-'."
        )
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
    shape = [item.size for item in statement.items("]", "a size")[0]]
    tensor = Tensor(name.text, shape)
    while (word := statement.take()).text:
        if word.text not in _SIGNS:
            raise word.error(
                f"Only 'symmetric' and 'antisymmetric' may follow the sizes, not {word}."
                f"{suggestion(word.text, _SIGNS)} Put each declaration on its own line."
            )
        axes = list(range(len(shape)))
        if statement.skip("("):
            axes = [int(item.text) for item in statement.items(")", "an axis")[0]]
        try:
            group = group_with(_SIGNS[word.text], axes)
            tensor = tensor_with(name.text, shape, [*tensor.groups, group])
        except TnetError as error:
            raise word.error(str(error)) from None
    tensors[name.text] = tensor
