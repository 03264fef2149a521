"""Run the benchmarks. The exit status is 1 if a target is missed."""

import argparse
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from crmac.base.shipped import cache_folder

NAMES = (
    "solver",
    "simulation",
    "fitting",
    "replay",
    "planning",
    "reading",
    "round_trip",
    "paced",
    "soak",
    "guard",
    "primaries",
    "delay",
    "air",
    "power",
    "network",
    "up",
    "tsch",
    "live",
    "traffic",
    "ns3",
    "wpan",
    "research",
    "released",
)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; the default is all")
    parser.add_argument("--sarsop", type=Path, metavar="PATH", help="SARSOP's pomdpsol binary, for `solver`")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    if arguments.sarsop and not os.access(arguments.sarsop, os.X_OK):
        parser.error(f"--sarsop: {arguments.sarsop} is not a program")

    met = True
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder("kernels")))
        os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", XDG_CACHE_HOME=folder)
        for name in arguments.names or NAMES:
            print(f"\n{name}", flush=True)
            if name == "solver" and not arguments.sarsop:
                print("  not run: it needs --sarsop PATH")
                continue
            place = Path(tempfile.mkdtemp(dir=folder))
            extra = [arguments.sarsop.resolve()] if name == "solver" else []
            for figure in import_module(f"benchmarks.{name}").measure(place, *extra):
                print(f"  {figure}", flush=True)
                met &= figure.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
