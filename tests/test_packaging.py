import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(source, tmp_path):
    def run(*words, **options):
        return subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True, **options).stdout

    copy, site = tmp_path / "copy", tmp_path / "site"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "out", "__pycache__"))
    if source == "git":
        run("git", "init", "-q", cwd=copy)
        run("git", "add", ".", cwd=copy)
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-qm", "copy", cwd=copy)
        target = f"git+{copy.as_uri()}"
    else:
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, copy)
        (target,) = tmp_path.glob("*.whl")
    bare = "--no-deps", "--no-build-isolation", "--no-compile"
    run(sys.executable, "-m", "pip", "install", *bare, "--target", site, target)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {"ocp", "bin"}
    assert (site / "ocp" / "py.typed").exists() and not (site / "ocp" / "problems.py").exists()

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "import ocp.problems; print(ocp.problems.__file__)"
    assert run(sys.executable, "-c", where, **outside).startswith(str(site))
    assert run(sys.executable, "-c", where, **outside | {"cwd": copy}).startswith(str(copy))
    report = ["--report", "r.html"] * (source == "wheel")
    assert "agree" in run(sys.executable, site / "bin" / "ocp", "check", "hassan2024", *report, **outside)
