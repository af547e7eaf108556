import hashlib
import json

import jsonschema
import mpmath
import numpy as np
import pytest
import scipy.io

import refsdae
from refsdae.checking.oracle.faults import FAULTS
from refsdae.checking.run.compare import judge
from refsdae.checking.scheme.vectors.vectors import read_entries, read_vectors
from refsdae.schemes.tamed import tamed_path
from tests.fixtures.right_solvers import RIGHT_SOLVERS

VECTORS = read_vectors()
SOME = {id: VECTORS[id] for id in ("d1_m1_constant", "d3_m3_constant", "d4_m5_fixed_kernel", "state_2pm120", "steps_1")}
ID = "d3_m4_fixed_kernel"
X, TIMES = VECTORS[ID].x, np.linspace(0, 0.3, 4)


def test_released_vectors_never_change():
    """New vectors are only ever added after these."""
    digest = hashlib.sha256(json.dumps(read_entries()[:134], sort_keys=True).encode()).hexdigest()
    assert digest[:16] == "fa4134247cb8841d"


@pytest.mark.filterwarnings("ignore::refsdae.errors.SchemeWarning")
def test_the_frozen_paths_pin_the_mpmath_reference_to_33_digits():
    for entry in read_entries():
        case = VECTORS[entry["id"]].case
        with mpmath.workdps(50):
            frozen = np.vectorize(mpmath.mpf, otypes=[object])(entry["x"][0])
            assert (
                np.abs(refsdae.solve(case.problem, case.dW, digits=36).x - frozen).max() <= 1e-33 * np.abs(frozen).max()
            )


@pytest.mark.parametrize("name", ["reference", *(name for name in RIGHT_SOLVERS if name != "float32")])
def test_right_solvers_meet_every_vector(name):
    solver = tamed_path if name == "reference" else RIGHT_SOLVERS[name][0]
    assert {judge(vector, solver(vector.case.problem, vector.case.dW)).verdict for vector in VECTORS.values()} == {
        "pass"
    }


def test_the_file_meets_its_schema_and_itself(run, tmp_path):
    assert run("vectors", "v.json").exit_code == 0
    data, schema = (json.loads((tmp_path / name).read_text(encoding="utf-8")) for name in ("v.json", "v.schema.json"))
    jsonschema.validate(data | {"vectors": data["vectors"][::6]}, schema)
    assert run("compare", "v.json", "--vectors", "v.json").exit_code == 0


def lines(rows, delimiter=",", form="{!r}"):
    return "".join(delimiter.join(form.format(value) for value in row) + "\n" for row in np.asarray(rows).tolist())


@pytest.mark.parametrize(
    "text",
    [
        lines(X),
        "x1,x2,x3\n" + lines(X),
        "\ufeffResults of run 3\n\ntime,u,v,w\r\n" + lines(np.column_stack([TIMES, X])).replace("\n", "\r\n"),
        "x3,t,x1,x2\n" + lines(np.column_stack([X[:, 2], TIMES, X[:, :2]])),
        "sep=;\n" + lines(X, ";").replace(".", ","),
        lines(X, "\t").replace(".", ","),
        lines(X, "   ", "{:25.17E}").replace("E", "D"),
        lines(X.T),
        lines(X, "", "{:23.16E}"),
        "".join(lines([row[:2]], " ") + lines([row[2:]], " ") for row in X),
        lines(np.vstack([TIMES, X.T])),
        ",0,1,2\n" + lines(np.column_stack([range(4), X])),
        "0,1,2\n" + lines(X),
        "# saved by savetxt\n" + lines(X, " "),
        lines(X, form='"{!r}"'),
    ],
    ids=range(15),
)
def test_delimited_text_as_people_save_it(run, tmp_path, text):
    (tmp_path / f"{ID}.csv").write_bytes(text.encode())
    assert run("compare", ".", "--partial").exit_code == 0


def test_a_decimal_comma_in_a_single_column_and_an_exponent_without_its_letter(run, tmp_path):
    (tmp_path / "d1_m1_constant.csv").write_text(lines(SOME["d1_m1_constant"].x).replace(".", ","))
    (tmp_path / "state_2pm120.dat").write_text(lines(SOME["state_2pm120"].x, " ", "{:.17e}").replace("e-", "-0"))
    assert "pass: 2" in run("compare", ".", "--partial").output


@pytest.mark.parametrize(
    ("name", "save"),
    [
        (
            "r.json",
            lambda path, paths: path.write_text(json.dumps({id: x.squeeze().tolist() for id, x in paths.items()})),
        ),
        (
            "r.json",
            lambda path, paths: path.write_text(
                json.dumps({"results": [{"id": id, "x": [x.tolist()]} for id, x in paths.items()]})
            ),
        ),
        (
            "r.jsonl",
            lambda path, paths: path.write_text(
                "\n".join(json.dumps({"id": id, "x": x.T.tolist()}) for id, x in paths.items())
            ),
        ),
        (
            "r.csv",
            lambda path, paths: path.write_text(
                "".join(f"{id},{lines([row])}" for id, x in paths.items() for row in x), "utf-16"
            ),
        ),
        ("r.npz", lambda path, paths: np.savez(path, **paths)),
        ("r.mat", lambda path, paths: scipy.io.savemat(path, paths)),
        (
            "r.mat",
            lambda path, paths: scipy.io.savemat(path, {"results": {id: x.T for id, x in paths.items()}}),
        ),
    ],
)
def test_many_results_in_one_file(run, tmp_path, name, save):
    paths = {id: vector.x.copy() for id, vector in SOME.items()}
    save(tmp_path / name, paths)
    assert "pass: 5" in run("compare", name, "--partial").output
    assert run("compare", name).exit_code == 3
    paths["d3_m3_constant"][-1, 1] += 2 * SOME["d3_m3_constant"].tolerance[-1, 1]
    save(tmp_path / name, paths)
    assert run("compare", name, "--partial").exit_code == 1


def test_saved_results_are_diagnosed(run, tmp_path):
    wrong = FAULTS["g-at-next-time"].solver()
    np.savez(
        tmp_path / "r.npz",
        **{id: wrong(vector.case.problem, vector.case.dW) for id, vector in VECTORS.items()},
    )
    assert "[g-at-next-time]" in run("compare", "r.npz").output


@pytest.mark.parametrize(
    ("name", "content", "status", "words"),
    [
        (f"{ID}.csv", lines(X) + "1,oops,3\n", 2, "line 5: 'oops'"),
        (f"{ID}.csv", lines(X[1:]), 1, "has shape"),
        (f"{ID}.csv", lines(np.column_stack([[5, 1, 7, 2], X])), 1, "has shape"),
        (f"{ID}.csv", lines(X[:3]) + "nan,NaN,Inf\n", 1, "is nan"),
        ("out.csv", lines(X), 2, "Name the file ID.csv"),
        ("out.json", '[{"id": "d3_m4_fixed_kernl", "x": []}]', 2, "Did you mean"),
        ("out.json", "{", 2, "neither JSON"),
        ("out.mat", "# Created by Octave", 2, "-v7"),
        ("out.xlsx", "", 2, "Save it as CSV"),
    ],
    ids=range(9),
)
def test_bad_results_are_explained(run, tmp_path, name, content, status, words):
    (tmp_path / name).write_text(content)
    result = run("compare", name, "--partial")
    assert (result.exit_code, words in result.output) == (status, True), result.output


def test_a_pickle_is_never_loaded(run, tmp_path):
    np.savez(tmp_path / "r.npz", **{ID: np.array(X, dtype=object)})
    assert "pickled objects are refused" in run("compare", "r.npz").output
