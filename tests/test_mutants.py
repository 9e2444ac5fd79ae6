from pathlib import Path

from tests.mutants import MUTANTS

ROOT = Path(__file__).parent.parent


def test_every_mutant_still_applies_and_names_a_test():
    for mutant in MUTANTS:
        source = (ROOT / "ocp" / mutant.file).read_text(encoding="utf-8")
        assert source.count(mutant.old) == 1, mutant
        compile(source.replace(mutant.old, mutant.new), mutant.file, "exec")
        assert mutant.words in (ROOT / "tests" / mutant.tests).read_text(encoding="utf-8"), mutant
