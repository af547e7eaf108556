"""The examples in other languages, and the peers. They need toolchains, so they run only with --external."""

import importlib.util
import shlex
import shutil
import subprocess

import pytest

import refsdae
from benchmarks import peers

pytestmark = pytest.mark.external


def require(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")


def edited(source, target, change):
    text = source.read_text()
    assert not change or text.count(change[0]) == 1
    target.write_text(text.replace(*change) if change else text)


@pytest.mark.parametrize(
    ("change", "fault"), [(None, None), (("(1 + h * norm)", "(1 + h * fabs(f[i]))"), "taming-by-component")]
)
def test_the_c_solver(examples, tmp_path, change, fault):
    require("cc")
    if subprocess.run(["cc", "-E", "-"], input=b"#include <cjson/cJSON.h>", capture_output=True).returncode:
        pytest.skip("cJSON is not installed")
    edited(examples / "c" / "solver.c", tmp_path / "solver.c", change)
    subprocess.run(["cc", "-O2", "-o", "solver", "solver.c", "-lcjson", "-lm"], cwd=tmp_path, check=True)
    report = refsdae.check(command=shlex.quote(str(tmp_path / "solver")))
    assert (report.verdict, report.fault) == ("fail" if fault else "pass", fault), str(report)


@pytest.mark.parametrize(("change", "fault"), [(None, None), (("t = (n - 1) * h", "t = n * h"), "all-at-next-time")])
@pytest.mark.parametrize("route", ["streams", "folder"])
def test_the_octave_solver(examples, tmp_path, change, fault, route):
    require("octave-cli")
    shutil.copy(examples / "octave" / "serve.m", tmp_path)
    edited(examples / "octave" / "tamed_scheme.m", tmp_path / "tamed_scheme.m", change)
    call = "serve" if route == "streams" else "disp('a banner'); serve('{folder}')"
    report = refsdae.check(
        command=shlex.join(["octave-cli", "--quiet", "--norc", "--path", str(tmp_path), "--eval", call]),
        profile="default" if route == "streams" else "quick",
    )
    assert (report.verdict, report.fault) == ("fail" if fault else "pass", fault), str(report)


@pytest.mark.parametrize(
    ("peer", "name", "fault"),
    [
        ("sdeint", "itoSRI2", None),
        ("sdeint", "stratKP2iS", "a support point that includes the drift"),
        ("diffrax", "ShARK", None),
        ("tinydiffeq", "SRA1", None),
        ("pde", "implicit_stratonovich", "this is an Itô method"),
        ("jitcsde", "additive", "0.3333 times as strong"),
        ("brainpy", "milstein_stratonovich_grad_free", "a support point that includes the drift"),
        ("sdepack", "rk2_tv", None),
        ("sdepy", "euler", None),
        ("tvb", "VODEStochastic", "the noise term is dropped"),
    ],
)
def test_a_peer(examples, peer, name, fault):
    if not importlib.util.find_spec(peer):
        pytest.skip(f"{peer} is not installed")
    report = refsdae.check(f"{examples}/peers/with_{peer}.py:{name}", level="solver")
    assert fault in report.diagnosis if fault else report.passed, str(report)


def test_the_survey_rewrites_only_the_rows_that_are_named():
    page = peers.PAGE.read_text(encoding="utf-8")
    assert peers.updated(page, {}, set()) == page
    old, job = peers.read_rows(page), ("diffrax", "Midpoint")
    version, claims, _, *measured = old[job]

    def after(cells, whole=()):
        return peers.read_rows(peers.updated(page, {job: cells}, set(whole)))

    assert after([version, claims, "**fail**"]) == old | {job: [version, claims, "**fail**", *measured]}
    assert after(["99", claims, "pass"])[job] == ["99", claims, "pass", *[""] * 6]
    assert after(old[job], ["diffrax"]) == {key: old[key] for key in old if key[0] != "diffrax" or key == job}
