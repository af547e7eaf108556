"""Mutants of the solvers' source, drawn at random from a seed."""

import ast
import hashlib
import inspect
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from benchmarks.mutants.solvers import SOLVERS, Solver

ALIKE = [
    {"t", "h", "theta"},
    {"n", "N"},
    {"x", "y"},
    {"drift", "next_drift", "slope", "f"},
    {"kick", "next_kick"},
    {"known", "residual", "move"},
    {"w", "mean_w"},
    {"dW", "H"},
    {"g", "next_g"},
    {"A", "B"},
    {"pairs", "identity"},
]
"""Names that can be swapped without a clash of shapes."""
MATRICES = {"A", "B", "g", "next_g", "pairs"}
VECTORS = {"x", "y", "w", "mean_w", "drift", "next_drift", "kick", "next_kick", "correction", "f", "known", "slope"}
SWAPS = {ast.Add: "-*", ast.Sub: "+*", ast.Mult: "/+", ast.Div: "*-", ast.MatMult: "*", ast.Pow: "*"}
CONDITIONS = {
    "step": "n >= ONSET",
    "above": "np.abs(x).max() > ONSET",
    "below": "np.abs(x).max() < ONSET",
    "dimension": "problem.d >= ONSET",
    "noises": "problem.m >= ONSET",
}


def previous(memory: list, value: Any) -> Any:
    """What the expression was the time before."""
    memory[:] = [*memory[-1:], value]
    return memory[0]


def frozen(memory: list, value: Any) -> Any:
    """What the expression was the first time."""
    memory[:] = memory or [value]
    return memory[0]


@dataclass(frozen=True)
class Mutant:
    """A solver's changed source. If it has an ``onset``, the fault acts only beyond the threshold ``at``."""

    solver: str
    kind: str
    description: str
    source: str
    onset: str | None = None
    at: float = 0

    @property
    def id(self) -> str:
        return f"{self.solver}-{hashlib.sha256(f'{self.source}{self.at}'.encode()).hexdigest()[:8]}"

    def build(self) -> Solver:
        scope = {"np": np, "previous": previous, "frozen": frozen, "ONSET": self.at}
        exec(compile(self.source, self.id, "exec"), scope)
        return scope[self.solver]


@cache
def source_of(solver: str) -> str:
    """Without the decorator, annotations and docstring, and with a place for stale values."""
    function = ast.parse(inspect.getsource(SOLVERS[solver])).body[0]
    function.decorator_list, function.returns, function.body[0] = [], None, ast.parse("memory = []").body[0]
    for argument in function.args.args:
        argument.annotation = None
    return ast.unparse(function)


def original(solver: str) -> Mutant:
    return Mutant(solver, "original", "unchanged", source_of(solver))


def log_uniform(rng: random.Random, low: float, high: float) -> float:
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


@dataclass(frozen=True)
class Site:
    """An expression that is read, and what an operator needs to know of its surroundings."""

    node: ast.expr
    parent: ast.AST
    in_loop: bool
    whole: bool
    """Whether it is an index, a shape or a count."""
    bound: frozenset[str]

    @cached_property
    def text(self) -> str:
        return ast.unparse(self.node)

    @cached_property
    def coefficient(self) -> str | None:
        """Its name, if this is a call of A, B, f, g or a Jacobian."""
        called = ast.unparse(self.node.func) if isinstance(self.node, ast.Call) else ""
        return called.removeprefix("problem.") if called.startswith("problem.") else None


def loop_of(function: ast.FunctionDef) -> ast.For:
    return next(statement for statement in function.body if isinstance(statement, ast.For))


@cache
def sites_of(solver: str) -> list[Site]:
    function = ast.parse(source_of(solver)).body[0]
    loop = loop_of(function)
    stores = [node for node in ast.walk(function) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]

    def visit(parent: ast.AST, whole: bool) -> Iterator[Site]:
        counts = isinstance(parent, ast.Call) and ast.unparse(parent.func).endswith(
            ("range", "zeros", "eye", "sum", "default_rng", "standard_normal")
        )
        for node in ast.iter_child_nodes(parent):
            called = node is getattr(parent, "func", None)
            integer = not called and (whole or counts or node is getattr(parent, "slice", None))
            if isinstance(node, ast.expr) and not called and not isinstance(getattr(node, "ctx", None), ast.Store):
                bound = {name.id for name in stores if name.lineno < node.lineno} | {a.arg for a in function.args.args}
                yield Site(node, parent, loop.lineno < node.lineno <= loop.end_lineno, integer, frozenset(bound))
            yield from visit(node, integer)

    return list(visit(function, False))


# Each operator gives the expressions that could replace a site: none, if it does not apply there.


def constant(site: Site, rng: random.Random) -> list[str]:
    """A literal is changed, or the unwritten factor 1 of a term."""
    node, amount = site.node, log_uniform(rng, 1e-3, 2)
    factor = round(rng.choice([1 + amount, 1 / (1 + amount)]), 6)
    if site.whole:
        return []
    if isinstance(node, ast.Constant) and node.value is not None:
        scaled = [f"{node.value * factor:.8g}"] * 6
        return [*scaled, str(-node.value), "0", str(node.value + 1), str(node.value - 1)]
    is_term = isinstance(site.parent, ast.BinOp) and isinstance(site.parent.op, ast.Add | ast.Sub)
    if is_term or (isinstance(site.parent, ast.Assign) and isinstance(node, ast.BinOp)):
        return [f"{factor} * ({site.text})"] * 8 + [f"-({site.text})"]
    return []


def operator(site: Site, rng: random.Random) -> list[str]:
    node = site.node
    if isinstance(node, ast.BinOp):
        left, right = ast.unparse(node.left), ast.unparse(node.right)
        turned = [f"({right}) - ({left})"] if isinstance(node.op, ast.Sub) else []
        return [f"({left}) {sign} ({right})" for sign in SWAPS[type(node.op)]] + turned
    if isinstance(node, ast.Compare):
        left, right = ast.unparse(node.left), ast.unparse(node.comparators[0])
        return [f"{left} {sign} {right}" for sign in ("<", "<=", ">", ">=", "==", "!=")]
    return []


def index(site: Site, rng: random.Random) -> list[str]:
    node, text = site.node, site.text
    if site.whole:
        if isinstance(node, ast.Tuple | ast.Slice) or text in ("None", "problem", "np"):
            return []
        return [f"{text} + 1", f"{text} - 1", "0", f"-({text})", f"({text}) // 2"]
    if text in MATRICES or site.coefficient in ("A", "B", "g", "f.jacobian_at"):
        return [f"{text}.T", f"{text}.T", f"{text}[::-1]", f"{text}[:, ::-1]", f"np.triu({text})", f"np.tril({text})"]
    if site.coefficient == "g.jacobian_at":
        return [f"{text}.swapaxes({pair})" for pair in ("0, 1", "0, 2", "1, 2")]
    if text in VECTORS or site.coefficient == "f" or text in ("dW[n]", "H[n]", "normals[n]"):
        return [f"{text}[::-1]", f"np.roll({text}, 1)", f"np.full_like({text}, {text}[{rng.choice([0, -1])}])"]
    return []


def time(site: Site, rng: random.Random) -> list[str]:
    is_argument = isinstance(site.parent, ast.Call) and ast.unparse(site.parent.func).startswith("problem.")
    is_clock = isinstance(site.parent, ast.Assign) and ast.unparse(site.parent.targets[0]) == "t"
    if not site.in_loop or not (is_clock or (is_argument and site.node is site.parent.args[0])):
        return []
    text, part = site.text, round(rng.uniform(0.05, 0.95), 2)
    shifted = [f"{text} + h", f"{text} - h", f"{text} + {part} * h"]
    return ["0.0", "h", "problem.T", "n / N", "n * h", f"frozen(memory, {text})", *shifted]


def variable(site: Site, rng: random.Random) -> list[str]:
    text = site.text
    swapped = sorted(name for group in ALIKE if text in group for name in group & site.bound - {text})
    if site.in_loop and (text in VECTORS | MATRICES or site.coefficient):
        return [*swapped, *swapped, f"previous(memory, {text})", f"frozen(memory, {text})"]
    return swapped


def dropped(site: Site, rng: random.Random) -> list[str]:
    node = site.node
    if isinstance(node, ast.BinOp) and not isinstance(node.op, ast.MatMult):
        return [ast.unparse(node.left), ("-" * isinstance(node.op, ast.Sub)) + f"({ast.unparse(node.right)})"]
    if isinstance(node, ast.IfExp):
        return [ast.unparse(node.body), ast.unparse(node.orelse)]
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "np.abs":
        return [ast.unparse(node.args[0])]
    return []


Operator = Callable[[Site, random.Random], list[str]]
OPERATORS: dict[Operator, int] = {constant: 30, operator: 13, index: 16, time: 16, variable: 16, dropped: 9}
ONSETS = {"step": 6, "above": 3, "below": 3, "dimension": 3, "noises": 2}
"""With their weights."""
KINDS = [each.__name__ for each in OPERATORS] + [f"onset: {onset}" for onset in ONSETS]


def weighted(rng: random.Random, weights: dict) -> Any:
    return rng.choices(list(weights), list(weights.values()))[0]


def replaced(solver: str, node: ast.expr, new: str) -> str:
    """``source_of`` has every expression on one line, in ASCII."""
    lines = source_of(solver).splitlines()
    line = lines[node.lineno - 1]
    lines[node.lineno - 1] = f"{line[: node.col_offset]}({new}){line[node.end_col_offset :]}"
    return ast.unparse(ast.parse("\n".join(lines)))


def changed(solver: str, change: Operator, rng: random.Random, condition: str | None = None) -> tuple[str, str]:
    """The source with one expression changed, and a description."""
    options = [(site, change(site, rng)) for site in sites_of(solver) if site.in_loop or not condition]
    site, candidates = rng.choice([option for option in options if option[1]])
    new = ast.unparse(ast.parse(rng.choice(candidates)))
    line = source_of(solver).splitlines()[site.node.lineno - 1]
    column = site.node.col_offset - (len(line) - len(line.lstrip())) + 1
    guarded = f"({new}) if {condition} else ({site.text})" if condition and new != site.text else new
    return replaced(solver, site.node, guarded), f"`{site.text}` → `{new}` at column {column} of `{line.strip()}`"


def inserted(solver: str, onset: str, rng: random.Random) -> tuple[str, str]:
    """The source with a statement added to the loop, and a description."""
    bound = "ONSET" if onset == "above" else log_uniform(rng, 0.1, 1)
    clamp = "x = np.where(np.abs(x) < ONSET, 0.0, x)" if onset == "below" else f"x = np.clip(x, -{bound}, {bound})"
    place, statement = rng.choice(
        [(-1, "raise ArithmeticError"), (-1, "x = x * np.nan"), (-1, clamp), (1, "t = frozen(memory, t)")]
    )
    function = ast.parse(source_of(solver)).body[0]
    loop_of(function).body.insert(place, ast.parse(f"if {CONDITIONS[onset]}: {statement}").body[0])
    return ast.unparse(function), f"nothing → `{statement}`"


def draw(rng: random.Random, kind: Operator | str) -> Mutant:
    solver = rng.choice(list(SOLVERS))
    if callable(kind):
        source, description = changed(solver, kind, rng)
        return Mutant(solver, kind.__name__, description, source)
    if kind in ("above", "below"):
        at = log_uniform(rng, 1e-9, 1e9)
    else:
        at = round(log_uniform(rng, 2, 4000)) if kind == "step" else rng.randint(2, 8)
    if rng.random() < 0.3:
        source, description = inserted(solver, kind, rng)
    else:
        source, description = changed(solver, weighted(rng, OPERATORS), rng, CONDITIONS[kind])
    description = f"{description}, if `{CONDITIONS[kind]}`".replace("ONSET", f"{at:g}")
    return Mutant(solver, f"onset: {kind}", description, source, kind, at)


def mutants(seed: int) -> Iterator[Mutant]:
    """Distinct mutants without end, of which about a third have an onset."""
    rng, seen = random.Random(seed), set()
    while True:
        kind = weighted(rng, ONSETS if rng.random() < 1 / 3 else OPERATORS)
        for _ in range(20):  # A duplicate is drawn again in the same kind, which keeps the shares.
            mutant = draw(rng, kind)
            if mutant.id not in seen and mutant.source != source_of(mutant.solver):
                seen.add(mutant.id)
                yield mutant
                break
