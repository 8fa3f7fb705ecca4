"""Wall time of whole commands: the first run from empty caches, and then the median of later ones."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from _command import ROOT, timed

EXAMPLES = [ROOT / "runs" / f"{name}.toml" for name in ("kimmeridge", "well", "line")]


def main() -> None:
    """Print the wall times of `wavesim --help`, and of the first and later `wavesim run` of each run file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", type=Path, default=EXAMPLES, help="by default three examples")
    parser.add_argument("--beside", type=Path, help="another checkout, which takes turns with this one")
    parser.add_argument("--later", type=int, default=3, help="how many runs follow the first")
    options = parser.parse_args()
    checkouts = [ROOT, *filter(None, [options.beside])]
    print(f"wavesim --help: {np.median([timed('--help')[0] for _ in range(9)]):.2f} s")
    for run in options.runs:
        seconds = np.zeros((1 + options.later, len(checkouts)))
        with tempfile.TemporaryDirectory() as folder:
            for turn, which in np.ndindex(seconds.shape):
                caches = {name: f"{folder}/{which}/{name}" for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
                command = "run", run.resolve(), "-o", f"{folder}/{which}/out", "--force"
                seconds[turn, which] = timed(*command, checkout=checkouts[which], **caches)[0]
        for when, turns in (("first", seconds[:1]), ("later", seconds[1:])):
            if len(turns):
                ours, *other = np.median(turns, axis=0)
                ratio = f", {ours / other[0]:.3f} of the other's {other[0]:.1f} s" if other else ""
                print(f"{run.name}, {when}: {ours:.1f} s{ratio}", flush=True)


if __name__ == "__main__":
    main()
