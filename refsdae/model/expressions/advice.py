"""What to tell someone whose text cannot be read. Following a hint must never give another model than was meant.

So a similar name is offered only where it is surely a slip of the fingers: k2 is not a misspelt k1, nor xi an x.
"""

import re
from collections.abc import Collection

from refsdae.model.expressions.spelling import NAME

_OTHER_NAMES = {"ln": "log", "heaviside": "step", "sgn": "sign", "maximum": "max", "minimum": "min", "fabs": "abs"}
_WHITE_NOISE = re.compile(r"(?i)(xi|eta|zeta|ξ|η|ζ|noise|white|randn?|normal|gauss\w*)(_?[0-9]+|_\w+)?")
_BROWNIAN = re.compile(r"[WB]_?[0-9]*(_t)?")
_AS_DW = (
    "If it is white noise, multiply the equation by dt and write dW for that noise times dt, as in "
    "du = (…) dt + s*dW. Give each independent noise a name of its own: dW1, dW2, …."
)
DELAYS = "Delays are not supported: every variable is taken at the time t"
INDICES = "Indices, arrays and sums over them are not supported: write each variable and each equation out, as x1, x2"
JUMPS = "Jump processes are not supported: the only noise is Brownian, written dW, dB or dZ with any suffix"
EVENTS = "Resets, events and stopping are not supported: the state moves continuously, up to the time T"
_UNSUPPORTED = {
    r"(?i)\b(when|then|reset\w*|until|stop\w*|events?|spikes?|threshold|absorb\w*|reflect\w*)\b": EVENTS,
    r"->|:=|[→←]|\bif\s+\w": EVENTS,
    r"(?i:\b(poisson|jumps?|levy)\b)|\bd[NJLPQq](_\w+|[0-9]*)\b": JUMPS,
    r"(?i)\b(delay\w*|lag|history|past)\b": DELAYS,
    r"(?i:\b(sum|for|range|mean)\b)|[Σ∑]|\w\[|\w_[ijk]\b": INDICES,
}
HINTS = {
    ",": "Write decimals with a point, and give a function no more arguments than it takes",
    "[": "Group with ( )",
    "{": "Group with ( )",
    ".": "Write exp(u), not np.exp(u), and * or ^ for .* or .^",
    "=": "Give only the right-hand side, and compare with < <= > >=",
    "?": "Write if(condition, a, b)",
    "&": "Multiply the conditions, as in (u > 0)*(u < 1)",
    "and": "Write 0 < u < 1, or multiply the conditions",
    "or": "Write max(u < 0, u > 1)",
    "'": "Only a variable may have a prime, and only in an equation. Write any other derivative out",
    "|": "Write abs(u)",
    "∘": "Put ∘ directly before a noise, which is dW, dB or dZ with any suffix, as in s*u ∘ dW",
}


def unsupported(text: str, names: Collection[str]) -> str:
    """For text that could not be read: a sentence on the feature that it tries, if that is not supported."""
    for pattern, words in _UNSUPPORTED.items():
        found = (re.search(r"\w*$", text[: m.start()])[0] + m[0] for m in re.finditer(pattern, text))  # type: ignore[index]
        if any(word not in names and word.removeprefix("d") not in names for word in found):
            return words
    return ""


def about_name(name: str, names: Collection[str], text: str = "") -> str:
    """What an unknown name in this text may be."""
    own = [known for known in names if known not in ("T", "t0")]  # In kT, T is hardly the end time.
    slips = [known for known in own if len(name) > 3 and _is_a_slip(name, known)]
    if _WHITE_NOISE.fullmatch(name):
        return f" {_AS_DW}"
    if _BROWNIAN.fullmatch(name):
        return f' {_AS_DW} If it is the Brownian motion itself, make it a variable Y with "dY = dW" and the start 0.'
    if name == "e":
        return " For Euler's number write exp(1), or e^(…) with a power that is no plain number."
    if name == "d":
        return (
            " For the differential of a function, such as d log(r), make that function a variable: write dy for it, "
            'add the equation "y = log(r)", and give y that value under [start].'
        )
    if factors := _factors(name, own):
        words = dict.fromkeys(word for word in re.findall(NAME, text) if word not in (name, *names))
        others = [f"{word} as {'*'.join(parts)}" for word in words if len(parts := _factors(word, own)) > 1]
        more = f" Likewise write {', '.join(others):.300}." * bool(others)
        return f" If it is a product, write {'*'.join(factors)}.{more}"
    return f" Did you mean {slips[0]!r}?" if slips else ""


def _factors(word: str, names: Collection[str]) -> list[str]:
    """The fewest known names that spell the word, as βSI is spelt by β, S and I. A differential may come last."""
    best: dict[int, list[str]] = {len(word): []}
    for k in reversed(range(len(word) * (len(word) <= 40))):
        ways = [
            [word[k:end], *rest]
            for end, rest in best.items()
            if word[k:end].removesuffix("_t") in names or (not rest and re.fullmatch(r"dt|d[WBZ]\w*", word[k:]))
        ]
        if ways:
            best[k] = min(ways, key=len)
    return best.get(0, [])


def _is_a_slip(name: str, known: str) -> bool:
    """Two letters have changed places, or one from the middle is missing or doubled."""
    swapped = {name[:k] + name[k + 1] + name[k] + name[k + 2 :] for k in range(1, len(name) - 1)}
    short, long = sorted((name, known), key=len)
    dropped = {long[:k] + long[k + 1 :] for k in range(1, len(long) - 1)}
    return name.isalpha() and known.isalpha() and (known in swapped or short in dropped)


def about_function(name: str, functions: Collection[str], names: Collection[str], text: str) -> str:
    """Only another name of the very same function is offered: sinc is no misspelt sin."""
    same = _OTHER_NAMES.get(name.lower(), name.lower().replace("arc", "a", 1))
    if same in functions:
        return f" Did you mean {same!r}?"
    return f" {HINTS['.']}." if name in ("np", "numpy", "math") else about_name(name, names, text)
