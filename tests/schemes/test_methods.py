"""Every file in ``schemes/`` is a whole method, and a new file is all that a method needs."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import refsdae
from refsdae.schemes import lookup, method_names


@pytest.mark.parametrize("name", method_names())
def test_a_method_has_its_files_name_and_agrees_with_its_mpmath_twin(name):
    """Eight steps with cond(A − hB) below 100 lose far fewer than four digits."""
    problem, dW = refsdae.load("ginzburg-landau"), refsdae.brownian(8)
    assert lookup(name).name == name
    exact = refsdae.solve(problem, dW, method=name, digits=20).x.astype(float)
    np.testing.assert_allclose(refsdae.solve(problem, dW, method=name).x, exact, rtol=1e-12)


def test_a_new_file_is_a_new_method_with_a_law_of_its_own(tmp_path):
    package = shutil.copytree(Path(refsdae.__file__).parent, tmp_path / "refsdae")
    source = (package / "schemes" / "implicit.py").read_text(encoding="utf-8")
    (package / "schemes" / "other.py").write_text(source.replace('name="implicit"', 'name="other"'), encoding="utf-8")
    program = """
import refsdae, refsdae.cli
other = lambda problem, dW: refsdae.solve(problem, dW, method="other")
assert refsdae.check(other, laws=["oracle.other"], profile="quick")
refsdae.cli.cli("solve ginzburg-landau --method other --steps 64 --paths 2".split())
"""
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout[:8]) == (0, "At t = 1"), result.stderr
