"""Every speed comparison in one table: ``python benchmarks/run.py [NAME ...]``, where NAME_speed.py is a file here."""

import sys
from importlib import import_module
from pathlib import Path

from timing import show

if __name__ == "__main__":
    names = sys.argv[1:] or sorted(
        path.stem.removesuffix("_speed") for path in Path(__file__).parent.glob("*_speed.py")
    )
    rows = []
    for name in names:
        print(f"Measuring {name}...", file=sys.stderr)
        rows += import_module(f"{name}_speed").rows()
    show(rows)
