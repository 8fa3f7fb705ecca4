"""Time the slant stack against PyLops' Fourier Radon transform, on 500 traces x 2,000 samples x 300 slownesses."""

import os

os.environ.setdefault("NUMBA_NUM_THREADS", "2")  # PyLops compiles for one thread unless this is set.

import numpy as np
from _timing import interleaved
from pylops.signalprocessing import FourierRadon2D

import wavesim as ws


def main() -> None:
    """Print the times of wavesim's slant stack and of PyLops', and the relative difference of their results."""
    offset, time, slowness = np.arange(-250, 250) * 10.0, np.arange(2000) * 0.001, np.linspace(-2e-4, 2e-4, 300)
    traces = ws.Ricker(frequency=25)(time - np.hypot(0.7, offset[:, None] / 4000))
    ours = ws.TauP(offset, time, slowness)
    # The same transform length, which keeps shifted events from wrapping round, and PyLops' quickest engine.
    theirs = FourierRadon2D(time, offset, slowness, len(ours.tau), engine="numba")
    first = int(np.searchsorted(ours.tau, -1e-9))
    panel = 10 * (theirs.H @ traces)
    difference = np.linalg.norm(ours.forward(traces)[:, first : first + len(time)] - panel) / np.linalg.norm(panel)
    seconds, peer = np.median(
        interleaved(lambda: ws.TauP(offset, time, slowness).forward(traces), lambda: theirs.H @ traces, rounds=5),
        axis=1,
    )
    times = f"slant stack {seconds:.2f} s, PyLops {peer:.2f} s, {peer / seconds:.1f} times as fast"
    print(f"{times}; they differ by {difference:.0e}")


if __name__ == "__main__":
    main()
