import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ocp

ROOT = Path(__file__).parent.parent
LAYERS = [
    *(
        "version",
        "errors",
        "interrupts",
        "progress",
        "cores",
        "model",
        "files",
        "journal",
        "numerics",
        "rewrites",
        "referee",
        "nonsmooth",
    ),
    *("direct", "indirect", "solution", "solving", "checks", "studies", "epi", "report", "cli"),
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text(encoding="utf-8")
    for path in (ROOT / "ocp").rglob("*.py")
}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules_used(module):
    """All that a module imports, wherever and for whatever, except report/ from inside a function."""
    tree = ast.parse(SOURCES[module])
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    lazy = {inner for function in functions for inner in ast.walk(function)}
    names = {*imported(set(ast.walk(tree)) - lazy)}
    names |= {name for name in imported(lazy) if not name.startswith("ocp.report.") or module.startswith("ocp.report")}
    return {name if name in SOURCES else name.rpartition(".")[0] for name in names if name.startswith("ocp.")}


def layers_used(layer):
    modules = [module for module in SOURCES if f"{module}.".startswith(f"ocp.{layer}.")]
    assert modules
    return {used.split(".")[1] for module in modules for used in modules_used(module) if used != "ocp"}


def test_every_module_is_in_a_layer():
    assert {module.split(".")[1] for module in SOURCES if module != "ocp"} == {*LAYERS, "__main__", "problems"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    assert layers_used(layer) <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_two_methods_never_import_each_other():
    assert "direct" not in layers_used("indirect")


def test_there_is_no_import_circle():
    graph = {module: modules_used(module) - {"ocp"} for module in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def test_the_tests_mirror_the_packages():
    packages = {path.parent.name for path in (ROOT / "ocp").glob("*/__init__.py")}
    assert packages <= {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}


def test_few_modules_name_a_kind_of_time():
    naming = {module for module, text in SOURCES.items() if re.search(r"\.discrete\b|DISCRETE|CONTINUOUS", text)}
    assert naming == {"ocp.model.time", "ocp.model.problem", "ocp.solution.details", "ocp.solution.packaging"}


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
