"""Mutation testing: does a test fail when the statistics, the planning or the checkpoint is broken?

    pip install -e ".[test,mutation]"
    python benchmarks/mutants.py --seed 1 --mutants 200

The same command resumes. docs/evidence/mutants.md says what is counted. It needs ``fork``, and keeps one core
busy.
"""

import argparse
import json
import os
import sys
import time
from itertools import islice
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--mutants", type=int, default=200)
    parser.add_argument("--within", nargs="+", default=["gendiff"], help="mutate only these files or folders")
    parser.add_argument("--budget", type=float, default=10, help="seconds of tests for each mutant")
    parser.add_argument("--again", action="store_true", help="try the survivors again, as after adding tests")
    parser.add_argument(
        "--folder", type=Path, default=ROOT / "build" / "mutants", help="for all that is kept"
    )
    options = parser.parse_args()

    # A fork must not inherit the threads of BLAS, so these come before any import of NumPy.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    os.environ.pop("GENDIFF_TEST_DATA", None)
    sys.stdout.reconfigure(line_buffering=True)
    from mutation.drawing import draw
    from mutation.survey import Survey, copy_tree
    from mutation.trial import Trials

    tree, kept = options.folder.resolve() / "tree", options.folder / "verdicts.jsonl"
    copy_tree(ROOT, tree)
    survey = Survey(tree)
    print(f"{len(survey.tests)} tests take {sum(each.seconds for each in survey.tests.values()):.0f} s.")
    kept.touch()
    killers = dict(map(json.loads, kept.read_text().splitlines()))
    mutants = list(islice(draw(tree, options.seed, options.within), options.mutants))
    trials = Trials(survey, options.budget)
    for number, mutant in enumerate(mutants, 1):
        if mutant.key in killers and (killers[mutant.key] or not options.again):
            continue
        began = time.monotonic()
        killers[mutant.key] = killer = trials.killer(mutant)
        with kept.open("a") as file:
            print(json.dumps([mutant.key, killer]), file=file)
        verdict = f"killed by {killer}" if killer else f"SURVIVED\n{mutant.change}"
        print(f"{number} {mutant.file}:{mutant.line} ({time.monotonic() - began:.0f} s) {verdict}")

    survivors = sorted(each for each in mutants if not killers[each.key])
    for each in survivors:
        print(f"\n{each.file}:{each.line} ({len(survey.reaching(each))} tests reach it)\n{each.change}")
    print(f"\n{len(mutants) - len(survivors)} mutants were killed, and {len(survivors)} survived.")


if __name__ == "__main__":
    main()
