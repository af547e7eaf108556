"""The package's layers, its public names and its manual agree with what the docs say of them."""

import ast
import re
from pathlib import Path

import refsdae
from refsdae.laws import LAWS

ROOT = Path(__file__).parents[1]
LAYERS = [
    "model",
    "schemes",
    "statistics",
    "strategies",
    "laws",
    "candidates",
    "runner",
    "vectors",
    "inspection",
    "reports",
    "cli",
]


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "refsdae" / layer).glob("*.py"):
            for node in ast.parse(path.read_text(encoding="utf-8")).body:
                if isinstance(node, ast.ImportFrom) and node.module.startswith("refsdae."):
                    assert node.module.split(".")[1] not in LAYERS[rank + 1 :], f"{path.name} imports {node.module}"


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_public_name_exists_and_is_documented():
    for module, text in ((refsdae, page("api.md")), (refsdae.strategies, page("strategies.md"))):
        for name in module.__all__:
            assert getattr(module, name)
            assert re.search(rf"`(refsdae\.)?{name}\b", text), name


def test_every_law_is_documented():
    assert all(f"`{law}`" in page("laws.md") for law in LAWS)


def test_every_test_that_the_claims_cite_exists():
    cited = re.findall(r"`(test_\w+\.py)::(\w+)`", page("claims.md"))
    assert len(cited) >= 20
    for file, test in cited:
        assert f"def {test}(" in (ROOT / "properties" / file).read_text(encoding="utf-8")
