"""Models with any number of variables, as problem files."""

from pathlib import Path


def _written(file: Path, equations: list[str], start: dict[str, float], parameters: dict[str, str]) -> Path:
    tables = [
        f"[{name}]\n" + "".join(f"{k} = {v!r}\n" for k, v in table.items())
        for name, table in (("start", start), ("parameters", parameters))
    ]
    file.write_text(f"T = 1\nequations = {equations}\n" + "".join(tables))
    return file


def kuramoto(folder: str, d: int) -> Path:
    """Noisy oscillators that all feel their mean field: two sums that every row shares."""
    equations = [f"dx{k} = ({1 + k / d:.6g} + S*cos(x{k}) - C*sin(x{k})) dt + 0.1 dW{k + 1}" for k in range(d)]
    means = {
        name: f"({'+'.join(f'{wave}(x{k})' for k in range(d))})/{d}" for name, wave in (("S", "sin"), ("C", "cos"))
    }
    return _written(Path(folder, f"kuramoto-{d}.toml"), equations, {f"x{k}": k / d for k in range(d)}, means)


def ladder(folder: str, d: int) -> Path:
    """A line of d/2 capacitors, joined by nonlinear resistors whose currents are the algebraic variables."""
    nodes = range(d // 2)
    equations = [f"dv{k} = (j{k} - j{min(k + 1, nodes[-1])} - v{k}) dt + 0.1 dW{k + 1}" for k in nodes]
    equations += [f"j{k} + j{k}^3 = {f'v{k - 1}' if k else 'sin(t)'} - v{k}" for k in nodes]
    start = {f"v{k}": 0.5 for k in nodes} | {f"j{k}": 0.0 for k in nodes}
    return _written(Path(folder, f"ladder-{d}.toml"), equations, start, {})


def chain(folder: str, d: int) -> Path:
    """The stochastic Allen–Cahn equation on d points. The two at the ends are held at 0 by constraints."""
    inner = range(1, d - 1)
    equations = [f"du{k} = (c*(u{k - 1} - 2*u{k} + u{k + 1}) + u{k} - u{k}^3) dt + 0.1*u{k} dW" for k in inner]
    start = {f"u{k}": 0.5 * (k in inner) for k in range(d)}
    return _written(
        Path(folder, f"chain-{d}.toml"), ["u0 = 0", *equations, f"u{d - 1} = 0"], start, {"c": f"{d - 1}^2/100"}
    )
