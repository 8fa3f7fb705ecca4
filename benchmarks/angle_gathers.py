"""Time the whole `wavesim synthetic` command on 2 km of log in 1 m layers at 21 angles, and compare with bruges."""

import sys
import tempfile
from pathlib import Path
from subprocess import run
from time import perf_counter

import numpy as np
from _command import timed

PEER = """
import sys, bruges, numpy as np
depth, vp, vs, density = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
time = np.cumsum(2 * np.gradient(depth) / vp)
logs = [np.interp(np.arange(time[0], time[-1], 0.002), time, each) for each in (vp, vs, density)]
series = bruges.reflection.reflectivity(*logs, theta=np.arange(0, 41, 2)).real
wavelet = bruges.filters.ricker(0.128, 0.002, 30, return_t=True)[0]
np.save(sys.argv[2], [np.convolve(each, wavelet, "same") for each in series])
"""
CASES = {
    "full": [],
    "full, with Q": ["--set", "log.qp=80", "--set", "log.qs=50", "--set", "attenuation.frequency=30"],
    "zoeppritz": ["--physics", "zoeppritz"],
}


def write_log(path: Path) -> None:
    """Write a seeded CSV well log of vp, vs and density, from 500 to 2500 m every 0.25 m."""
    depth, random = np.arange(500, 2500.01, 0.25), np.random.default_rng(0)
    scatter = np.convolve(random.standard_normal(len(depth)), np.ones(9) / 3, "same")
    vp = np.linspace(1900, 3800, len(depth)) * np.exp(0.05 * scatter)
    columns = np.column_stack([depth, vp, vp / 2, 310 * vp**0.25])
    np.savetxt(path, columns, delimiter=",", header="depth,vp,vs,density", comments="")


def main() -> None:
    """Print the time of `wavesim synthetic` for each kind of physics, and of a convolutional gather by bruges."""
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder) / "log.csv")
        for name, options in CASES.items():
            command = "synthetic", log, "--wavelet", "ricker:30", "--set", "log.block=1", *options
            print(f"{name}: {np.median([timed(*command)[0] for _ in range(4)][1:]):.2f} s")
        started = perf_counter()
        run([sys.executable, "-W", "ignore", "-c", PEER, log, Path(folder) / "peer.npy"], check=True)
        print(f"bruges, on the log resampled to 2 ms: {perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main()
