"""Time the whole command that ties Torosa-1 from its raw logs. The argument is the folder of that well's files."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _command import timed


def main(folder: Path) -> None:
    """Print the median wall time of the command, with its JSON file and its picture."""
    shots = folder / "Torosa1_TZV_DEPTH_CS_CALIBRATED_LOGS.LAS"
    inputs = folder / "Torosa1Decim.LAS", folder / "Torosa1_seismic_alongwell_0_0.sgy"
    with TemporaryDirectory() as name:
        options = "--set", f"log.checkshots='{shots}'", "--window", "2.454:2.996", "-o", f"{name}/tie.json"
        seconds = [timed("tie", *inputs, *options, "--plot", f"{name}/tie.png")[0] for _ in range(3)]
    print(f"wavesim tie, Torosa-1: {np.median(seconds):.2g} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute()) if sys.argv[1:] else print("well_tie.py needs the folder of Torosa-1's files")
