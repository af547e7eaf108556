"""The manual agrees with the code, and its commands run.

A code block's first line may name a file, a status or words to expect.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import refsdae
from refsdae.checking.run.questions import LAWS
from tests.marks import long

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"Change `(.*?)` to `(.*?)`|```(\w+)([^\n]*)\n(.*?)```", re.S)


@pytest.mark.parametrize(
    "name", ["docs/tutorials/solver.md", "docs/tutorials/model.md", *long("docs/tutorials/own-model.md", "README.md")]
)
def test_every_command_and_program_runs(name, run, tmp_path, examples, monkeypatch):
    monkeypatch.setattr("refsdae.checking.own_model.bias._MOST_PATHS", 200)
    pytest.importorskip("matplotlib")
    shutil.copytree(examples, tmp_path / "examples")
    ran, saved = 0, []
    for old, new, language, head, text in BLOCK.findall((ROOT / name).read_text(encoding="utf-8")):
        notes = dict(word.split("=") for word in shlex.split(head))
        if old:
            (file,) = (file for file in saved if old in file.read_text())
            file.write_text(file.read_text().replace(old, new))
        elif "file" in notes:
            saved.append(tmp_path / notes["file"])
            saved[-1].write_text(text)
        elif language == "python":
            exec(text, {})
        for words in (shlex.split(line, comments=True) for line in text.splitlines() if language == "sh"):
            if words[0] == "refsdae":  # .ci/run tries the lines that install.
                result, ran = run(*words[1:]), ran + 1
                assert result.exit_code == int(notes.get("status", 0 if "inspect" not in words else 1)), result.output
                assert notes.get("shows", "") in result.output
    assert ran >= 3


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_public_name_exists_and_is_documented():
    for module in (refsdae, refsdae.strategies):
        for name in module.__all__:
            assert getattr(module, name)
            assert re.search(rf"`(refsdae\.)?{name}\b", page("reference/api.md")), name


def test_every_link_of_the_manual_leads_somewhere():
    for file in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", file.read_text(encoding="utf-8")):
            target = file.parent / name if name else file
            assert target.exists(), f"{file.relative_to(ROOT)}: {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor


def test_every_law_is_documented():
    assert all(f"`{law}`" in page("reference/laws.md") for law in LAWS)


def test_every_test_that_the_claims_cite_exists():
    cited = re.findall(r"`(test_\w+\.py)::(\w+)`", page("mathematics/claims.md"))
    assert len(cited) >= 20
    for file, test in cited:
        assert f"def {test}(" in (ROOT / "properties" / file).read_text(encoding="utf-8")
