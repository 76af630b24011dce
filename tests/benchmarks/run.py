"""Run the benchmarks and print Markdown tables: python tests/benchmarks/run.py [NAME...]"""

import importlib
import sys
from pathlib import Path

HEADER = "| Work | Baseline | exacthop | Ratio | Target or note |"
HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))  # for the model generators that the tests use too

if __name__ == "__main__":
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"unknown benchmark {sorted(unknown)}; there are {known}")
    for name in sys.argv[1:] or known:
        module = importlib.import_module(f"bench_{name}")
        print(f"\n{name}\n")
        header = getattr(module, "HEADER", HEADER)
        print(header)
        print("---".join("|" * header.count("|")))
        module.run()
