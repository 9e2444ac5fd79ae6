"""Switch off each safeguard of `mutants.py` in turn, in a copy of the tree, and see that its tests then fail.

`python -m tests.mutate [WORD ...]` takes only the files whose paths hold one of the words.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.mutants import MUTANTS

ROOT = Path(__file__).parent.parent
TESTS_FAILED = 1  # pytest's exit code; any other failure means that the tests did not run


def fate(mutant):
    with tempfile.TemporaryDirectory() as folder:
        for name in ("ocp", "problems", "tests"):
            shutil.copytree(ROOT / name, Path(folder, name), ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        source = Path(folder, "ocp", mutant.file)
        source.write_text(source.read_text(encoding="utf-8").replace(mutant.old, mutant.new), encoding="utf-8")
        command = [sys.executable, "-m", "pytest", "-x", "-q", f"tests/{mutant.tests}", "-k", mutant.words]
        try:
            run = subprocess.run(
                command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, capture_output=True, timeout=300
            )
        except subprocess.TimeoutExpired:
            return "timed out"
    return {0: "survived", TESTS_FAILED: "killed"}.get(run.returncode, "not tested")


if __name__ == "__main__":
    chosen = [mutant for mutant in MUTANTS if not sys.argv[1:] or any(word in mutant.file for word in sys.argv[1:])]
    left = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, result in zip(chosen, pool.map(fate, chosen), strict=True):
            print(f"{result:10} {mutant.file}: {mutant.old!r} -> {mutant.new!r}", flush=True)
            left += result != "killed"
    print(f"{len(chosen) - left} of {len(chosen)} killed")
    sys.exit(bool(left))
