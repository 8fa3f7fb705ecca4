"""Compare the time that `wavesim run --dry-run` estimates with the time taken, for each example by each method."""

import argparse
import re
import subprocess
import tempfile
from pathlib import Path

from _command import ROOT, timed

METHODS = ("reflectivity", "fd", "sem", "fourier")


def main() -> None:
    """Print a Markdown table of estimated over measured run times, by run file and method."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", type=Path, default=sorted((ROOT / "runs").glob("*.toml")))
    parser.add_argument("--longest", type=float, default=600, help="seconds; longer runs are left out")
    options = parser.parse_args()
    print(f"| run | {' | '.join(METHODS)} |\n|---{'|---' * len(METHODS)}|")
    for run in options.runs:
        print(
            f"| {run.stem} | {' | '.join(compared(run, method, options.longest) for method in METHODS)} |", flush=True
        )


def compared(run: Path, method: str, longest: float) -> str:
    """Return a table cell with the estimated and the measured time of one run file by one method, and their ratio.

    A run that is estimated at over `longest` [s] is not run. The cell is "refused" if the dry run fails.
    """
    with tempfile.TemporaryDirectory() as folder:
        command = "run", run.resolve(), "-o", folder, "--force", f"--set=solver.method={method}"
        try:
            number, unit = re.findall(r"time +about (\S+) (s|min)", timed(*command, "--dry-run")[1])[0]
        except subprocess.CalledProcessError:
            return "refused"
        if (estimate := float(number.replace(",", "")) * (60 if unit == "min" else 1)) > longest:
            return f"{estimate:g} s, not run"
        seconds, printed = timed(*command)
        if "compiling" in printed:
            seconds, _ = timed(*command)
    return f"{estimate:g} / {seconds:.1f} s = {estimate / seconds:.2f}"


if __name__ == "__main__":
    main()
