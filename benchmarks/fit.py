"""Time the waveform fit of the North Sea example from its wrong start, beside one simulation of the same shot."""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _command import ROOT, timed
from _timing import interleaved

import wavesim as ws

sys.path.insert(0, str(ROOT))
from validation.fitting import north_sea


def main() -> None:
    """Print the times of the fit on all cores and on one, of the simulation, and of the whole command."""
    case = north_sea.prototype()
    work = {
        "the fit, with ten unknowns": case.fit,
        "the same on one thread": partial(case.fit, threads=1),
        "one simulation of the shot": partial(ws.simulate, case.true),
    }
    for name, seconds in zip(work, np.median(interleaved(*work.values(), rounds=3), axis=1), strict=True):
        print(f"{name}: {seconds:.3g} s")
    found = case.fit()
    for name in north_sea.TARGET:
        print(f"  {name}: {found.values[name]:.4g} {np.round(found.intervals[name], 3)}, of {case.truth[name]:g}")
    with TemporaryDirectory() as name:
        case.data.to_segy(data := Path(name) / "shot.sgy")
        seconds, _ = timed("fit", "fits/north_sea.toml", "--set", f"data='{data}'", "-o", Path(name) / "out")
        print(f"wavesim fit fits/north_sea.toml: {seconds:.3g} s")


if __name__ == "__main__":
    main()
