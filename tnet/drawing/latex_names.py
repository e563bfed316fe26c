"""Users' text as LaTeX for math mode, which pdfLaTeX can set with no package."""

import re
import unicodedata
from collections.abc import Iterable
from functools import reduce

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega epsilon vartheta varpi varrho phi "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_MACROS = {
    **dict(zip("αβγδεζηθικλμνξπρςστυφχψωϵϑϖϱϕΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)),
    **{"ℓ": "ell", "ħ": "hbar", "ℏ": "hbar", "ℵ": "aleph", "·": "cdot", "×": "times"},
    **{"\\": "backslash", "~": "sim", "^": "wedge"},
}
_SPELLINGS = {
    **{char: rf"\{macro}" for char, macro in _MACROS.items()},
    **{char: rf"\{char}" for char in "_#$%&{} "},
    **{char: f"{{{char}}}" for char in "+-=<>()[]|/*!?.,:;'"},
    # TeX has no macro for a Greek letter that looks like a Latin one.
    **{a: rf"\mathrm{{{b}}}" for a, b in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030c",
        ["grave", "acute", "hat", "tilde", "bar", "breve", "dot", "ddot", "check"],
        strict=True,
    )
)
_CODE_POINT = re.compile(r"\\mathtt\{\[U\{\+\}([0-9A-F]+)\]\}")


def name_of(text: str) -> str:
    r"""Return any text as one symbol. A letter that TeX's fonts lack is shown by its code point.

    Examples
    --------
    >>> print(name_of("Ψ"), name_of("a_b"), name_of("é"), name_of("中"))
    \Psi \mathit{a\_b} \acute{e} \mathtt{[U{+}4E2D]}
    """
    letters: list[str] = []
    for char in unicodedata.normalize("NFC", text):
        if char in _ACCENTS and letters:
            letters[-1] = _accented(letters[-1], char)
        else:
            letters.append(_letter(char))
    return letters[0] if len(letters) == 1 else rf"\mathit{{{side_by_side(letters)}}}"


def variable_of(name: str) -> str:
    """Return an index or a size. Digits after a single letter are lowered."""
    if numbered := re.fullmatch(r"(.)([0-9]+)", name):
        return f"{{{name_of(numbered[1])}_{{{numbered[2]}}}}}"
    return name_of(name)


def side_by_side(symbols: Iterable[str]) -> str:
    """Join symbols, with a space where a macro would run into the next."""
    return "".join(each + " " * bool(re.fullmatch(r"\\[A-Za-z]+", each)) for each in symbols)


def in_any_script(latex: str) -> str:
    """Put letters back in place of their code points, for a browser, which has the fonts."""
    return _CODE_POINT.sub(lambda found: rf"\text{{{chr(int(found[1], 16))}}}", latex)


def _letter(char: str) -> str:
    parts = char if char in _SPELLINGS else unicodedata.normalize("NFKD", char)
    base, accents = parts[0], parts[1:]
    is_known = base in _SPELLINGS or (base.isascii() and base.isalnum())
    if not (is_known and all(accent in _ACCENTS for accent in accents)):
        return rf"\mathtt{{[U{{+}}{ord(char):04X}]}}"
    return reduce(_accented, accents, _SPELLINGS.get(base, base))


def _accented(letter: str, accent: str) -> str:
    return rf"\{_ACCENTS[accent]}{{{letter}}}"
