"""The survey of libraries that are written for their own models. It prints a Markdown row for each scheme.

python -m benchmarks.model_peers QuantLib pyfeng ase openmm
python -m benchmarks.model_peers financepy                     in an environment of its own, since it pins NumPy
python -m benchmarks.model_peers pyfeng:Andersen_QE
"""

import sys

import refsdae
from benchmarks.peers import solvers


def main() -> None:
    for word in sys.argv[1:] or sys.exit(__doc__):
        library, _, only = word.partition(":")
        for name, solver in solvers(library).items():
            if only in ("", name):
                report = refsdae.check(solver, timeout=20)
                law = next((law for law in report.laws if law.verdict == report.verdict != "pass"), report.laws[2])
                print(
                    f"| {library} | `{name}` | {report.verdict} | {law.detail} | {' '.join(report.notes)} |", flush=True
                )


if __name__ == "__main__":
    main()
