import ast
import subprocess
import sys
from pathlib import Path

import pytest

import ocp

ROOT = Path(__file__).parent.parent
LAYERS = "version errors interrupts model files solution direct indirect solving checks studies epi report cli".split()  # noqa: SIM905


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layers_used(layer, anywhere):
    files = [*(ROOT / "ocp" / layer).rglob("*.py"), *(ROOT / "ocp").glob(f"{layer}.py")]
    assert files
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in files]
    names = {name for tree in trees for name in imported(ast.walk(tree) if anywhere else tree.body)}
    return {name.split(".")[1] for name in names if name.startswith("ocp.")}


@pytest.mark.parametrize(("one", "other"), [("direct", "indirect"), ("indirect", "direct")])
def test_the_two_methods_never_import_each_other(one, other):
    assert not layers_used(one, anywhere=True) & {other, "solving", "checks"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up(layer):
    assert layers_used(layer, anywhere=False) <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_package_knows_nothing_of_the_papers():
    text = "".join(path.read_text(encoding="utf-8").lower() for path in (ROOT / "ocp").rglob("*.py"))
    assert not [word for word in ("mpox", "monkeypox", *ocp.problems.papers()) if word in text]


def test_solving_loads_no_optional_library():
    code = "import ocp, sys; ocp.crosscheck(ocp.problems.load('lq_scalar')); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert not {"pandas", "matplotlib", "sympy", "scipy", "rich", "jinja2"} & set(loaded.stdout.split())
    assert loaded.stderr == ""


def test_every_public_name_loads_and_is_documented():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for module in (ocp, ocp.epi, ocp.files, ocp.studies, ocp.report, ocp.problems):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
            assert f"{module.__name__}.{name}" in reference
    for kind in (ocp.Problem, ocp.Solution):
        assert not [name for name in dir(kind) if not name.startswith("_") and f".{name}" not in reference]
