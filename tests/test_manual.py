"""The tutorials and the README do what they say. A block's first line may name a file, a status or words to expect."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.marks import long

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"Change `(.*?)` to `(.*?)`|```(\w+)([^\n]*)\n(.*?)```", re.S)


@pytest.mark.parametrize("page", ["docs/tutorial-solver.md", "docs/tutorial-model.md", *long("README.md")])
def test_every_command_and_program_runs(page, run, tmp_path, examples):
    pytest.importorskip("matplotlib")
    shutil.copytree(examples, tmp_path / "examples")
    ran, saved = 0, tmp_path
    for old, new, language, head, text in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        notes = dict(word.split("=") for word in shlex.split(head))
        if old:
            saved.write_text(saved.read_text().replace(old, new))
        elif "file" in notes:
            (saved := tmp_path / notes["file"]).write_text(text)
        elif language == "python":
            exec(text, {})
        for words in (shlex.split(line, comments=True) for line in text.splitlines() if language == "sh"):
            if words[0] == "refsdae":  # .ci/run tries the lines that install.
                result, ran = run(*words[1:]), ran + 1
                assert result.exit_code == int(notes.get("status", 0 if "inspect" not in words else 1)), result.output
                assert notes.get("shows", "") in result.output
    assert ran >= 3
