"""The package's layers, its public names and its manual agree with what the docs say of them."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import refsdae
from refsdae.checking.laws import LAWS
from refsdae.schemes import method_names

ROOT = Path(__file__).parents[1]
LAYERS = ["model", "schemes", "solving", "checking", "cli"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text(encoding="utf-8")
    for path in (ROOT / "refsdae").rglob("*.py")
}


def imports(source):
    """The package's modules that this source imports: at the top, inside functions, or only for types."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in inner}
    return found & MODULES.keys()


def layer(module):
    """Its place in the order: the shared helpers first, and the modules that gather the public names last."""
    folder = [*module.split("."), ""][1]
    if folder in ("", "__main__", "strategies", "testing"):
        return len(LAYERS)
    return -1 if folder.startswith("_") or folder == "errors" else LAYERS.index(folder)


def test_every_form_of_import_is_seen():
    source = "import refsdae.cli\ndef f():\n    from refsdae.checking.laws import rate, LAWS\nif X:\n    import refsdae"
    assert imports(source) == {"refsdae.cli", "refsdae.checking.laws.rate", "refsdae.checking.laws", "refsdae"}


def test_imports_run_one_way():
    for module, source in MODULES.items():
        for other in imports(source):
            assert layer(other) <= layer(module), f"{module} imports {other}"


def test_no_imports_form_a_circle():
    graph = {module: imports(source) - {module} for module, source in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_code_branches_on_the_name_of_a_method():
    for module, source in MODULES.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Compare | ast.Match):
                words = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert not words & set(method_names()), f"{module}, line {node.lineno}"


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_every_public_name_exists_and_is_documented():
    for module in (refsdae, refsdae.strategies):
        for name in module.__all__:
            assert getattr(module, name)
            assert re.search(rf"`(refsdae\.)?{name}\b", page("api.md")), name


def test_every_link_of_the_manual_leads_somewhere():
    for file in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", file.read_text(encoding="utf-8")):
            target = file.parent / name if name else file
            assert target.exists(), f"{file.name}: {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor


def test_every_law_is_documented():
    assert all(f"`{law}`" in page("laws.md") for law in LAWS)


def test_every_test_that_the_claims_cite_exists():
    cited = re.findall(r"`(test_\w+\.py)::(\w+)`", page("claims.md"))
    assert len(cited) >= 20
    for file, test in cited:
        assert f"def {test}(" in (ROOT / "properties" / file).read_text(encoding="utf-8")
