"""Readable ASCII for the symbols that a terminal's code page lacks."""

import codecs
import unicodedata

HANDLER = "refsdae-ascii"
_WORDS = {
    "‖": "||", "−": "-", "–": "-", "—": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-",
    "√": "sqrt ", "→": "->", "∞": "inf", "…": "...", "′": "'", "″": "''", "⁻": "^-", "∫": "int ", "∂": "d", "∇": "grad",
    "∘": " o ", "Σ": "sum", "Δ": "d", "½": "1/2", "¼": "1/4", "¾": "3/4", "⅓": "1/3", "⅔": "2/3", "’": "'", "━": "-",
}  # fmt: skip


def _spelled(character: str) -> str:
    name, (kind, *_) = unicodedata.name(character, ""), unicodedata.decomposition(character).split() or [""]
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    if character in _WORDS:
        return _WORDS[character]
    if name.startswith("GREEK"):
        return name.split()[-1].lower()
    return {"<sub>": "_", "<super>": "^"}.get(kind, "") + bare if bare else ascii(character)[1:-1]


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])).replace("^-^", "^-"), error.end


codecs.register_error(HANDLER, _replace)
