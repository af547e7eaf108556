"""From text as people type and paste it to the plain spelling that the parser reads."""

import re
import unicodedata
from collections.abc import Callable, Collection

from refsdae.model.expressions.tree import ExpressionError

MAX_LENGTH = 20_000
NAME = r"[^\W\d]\w*"

_OPERATORS = str.maketrans(
    dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("′’", "'")
    | dict.fromkeys("◦°○", "∘")
    | {"≤": "<=", "≥": ">="}
)
_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LETTERS = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵅᵝᵞᵟᶿᵠᵡ"
_ESCAPES = {"\a": "a", "\b": "b", "\f": "f", "\n": "n", "\r": "r", "\t": "t", "\v": "v"}
_LATEX = "alpha bar beta frac nabla nu rho right tan tanh tau text theta tilde times varepsilon varphi".split()  # noqa: SIM905
NO_LATEX = "Write names without a backslash, as in nu, and write sqrt(u) and (a)/(b) for roots and fractions"


def normal_name(name: str) -> str:
    """One spelling for characters that look alike, such as µ and μ, or x₁ and x1."""
    return unicodedata.normalize("NFKC", name).strip()


def plain(text: str, names: Collection[str], warn: Callable[[str], None]) -> str:
    """A word that is among the ``names`` keeps its meaning, whatever it looks like."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"it is longer than the limit of {MAX_LENGTH:,} characters. Name its parts as parameters")
    _refuse_latex(text, names, warn)

    def word(match: re.Match[str]) -> str:
        """Before normalising, which would turn x² into the name x2."""
        letters = "" if normal_name(match[0]).removeprefix("d") in names or normal_name(match[0]) in names else _LETTERS
        raised = re.sub(f"[⁻⁺]?[{_DIGITS}{letters}]+", lambda power: f"^({normal_name(power[0])})", match[0])
        return re.sub("ₜ$", "_t", raised) if letters else raised

    if not text.isascii():
        text = re.sub(r"[\w⁻⁺]+", word, text)
        text = "".join(f"({normal_name(c)})" if "FRACTION" in unicodedata.name(c, "") and c != "⁄" else c for c in text)
    text = re.sub(r"_\{(\w+)\}", r"_\1", normal_name(text).translate(_OPERATORS))
    return re.sub(r"\^\{([^{}]*)\}", r"^(\1)", text)


def _refuse_latex(text: str, names: Collection[str], warn: Callable[[str], None]) -> None:
    """Between double quotes, TOML, JSON and Python all turn the \\n of \\nu into a line feed."""
    for control, rest in re.findall(r"([\a\b\f\n\r\t\v])([a-z]+)", text):
        if (command := _ESCAPES[control] + rest) in _LATEX:
            what = f"the \\{command} of LaTeX, whose \\{command[0]} became a control character"
            if command in names or rest not in names:
                raise ExpressionError(f"it has {what}. {NO_LATEX}")
            warn(f"A line begins with {rest}, which may be {what}. It is read as {rest}; if that is right, indent it.")
    if "\\" in text:
        raise ExpressionError(f"it has a backslash. {NO_LATEX}")
