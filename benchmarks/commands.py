"""Wall time of the commands that a new user types first."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RUN = Path(__file__).parents[1] / "runs" / "kimmeridge.toml"


def seconds(*arguments: object, **environment: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-m", "wavesim", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - started


def main() -> None:
    print(f"wavesim --help: {np.median([seconds('--help') for _ in range(9)]):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        empty_caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "XDG_CACHE_HOME": f"{folder}/cache"}
        first, *later = (seconds("run", RUN, "-o", f"{folder}/out", **empty_caches) for _ in range(4))
    print(f"wavesim run {RUN.name}: {first:.1f} s the first time, then {np.median(later):.1f} s")


if __name__ == "__main__":
    main()
