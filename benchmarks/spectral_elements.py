"""Time whole spectral-element commands: against finite differences, on one thread and two, and as the area grows.

The case is a streamer over a sea floor with slopes to 24 degrees, on soft sediment. A run file of your own may be given
in its place, and with --release the folder of another version of wavesim, whose finite differences then take part.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from _timing import interleaved

ROUNDS = 5
RUN = """
source = {{ kind = "explosion", x = 300.0, z = 20.0, wavelet = {{ kind = "ricker", frequency = 12.0 }} }}
receivers = {{ x = {{ start = 400, stop = {last}, step = 50 }}, z = 15.0, components = ["pressure"] }}
recording = {{ end = {end}, interval = 0.002 }}
solver = {{ top = "free" }}
[model]
attenuation = {{ frequency = 12.0 }}
layers = [
  {{ vp = 1500.0, vs = 0.0, density = 1000.0, base = {floor} }},
  {{ vp = 2100.0, vs = 800.0, density = 1900.0, base = [[0.0, {base}]]{loss} }},
  {{ vp = 3000.0, vs = 1500.0, density = 2200.0{loss} }},
]
"""
# Growth of the resident memory from after a small run, which loads the libraries and the kernels
SCALING = """
import json, resource, sys, time, psutil, wavesim as ws
run = ws.load_run(sys.argv[1], {"solver.method": "sem"})
ws.simulate(run.replace(recording=run.recording.replace(end=0.1), receivers=run.receivers.replace(x=400)), threads=1)
before, started = psutil.Process().memory_info().rss, time.perf_counter()
details = ws.simulate(run, threads=1).plan.details
peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([details["nodes"], details["steps"], time.perf_counter() - started, peak - before]))
"""


def write_run(folder: Path, scale: float, lossy: bool = False) -> Path:
    """Write a run file for a streamer over a rolling sea floor into a `folder`, and return its path.

    The spread, the depth of the sediment and the record length grow by `scale`. With `lossy` the rocks have a finite Q.
    """
    x = np.arange(-300, 1700 * scale, 2.0)
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(x - x[0], x[-1] - x) / 300, 0, 1)) ** 2
    floor = np.column_stack([x, 300 + 50 * fade * np.sin(2 * np.pi * x / 700)]).round(4).tolist()
    loss = ", qp = 80.0, qs = 50.0" if lossy else ""
    path = folder / f"{scale}-{lossy}.toml"
    path.write_text(RUN.format(last=50 * round(27 * scale), end=1.3 * scale, floor=floor, base=520 * scale, loss=loss))
    return path


def command(run: Path, out: Path, method: str, threads: int, release: Path | None = None) -> None:
    """Execute `wavesim run` on a run file in a new process, with its results in `out`.

    `release` is the folder of another version of wavesim to use in place of this one.
    """
    options = ["--set", f"solver.method={method}", "--threads", str(threads), "-o", str(out), "--force"]
    environment = os.environ | ({"PYTHONPATH": str(release)} if release else {})
    line = [sys.executable, "-m", "wavesim", "run", str(run), *options]
    subprocess.run(line, check=True, capture_output=True, env=environment, cwd=release)


def main() -> None:
    """Print the times of sem and fd commands, and the time and memory per node of sem as the model grows."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", nargs="?", type=lambda path: Path(path).resolve())
    parser.add_argument("--release", type=lambda path: Path(path).resolve())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, large = options.run or write_run(folder, 1), write_run(folder, 3.5)
        contenders = {"sem": (small, "sem", 1), "sem on two threads": (small, "sem", 2), "fd": (small, "fd", 1)}
        contenders |= {"fd of that release": (small, "fd", 1, options.release)} if options.release else {}
        groups = (contenders, ROUNDS), ({f"large, on {n}": (large, "sem", n) for n in (1, 2)}, 2)
        for group, rounds in groups:
            calls = [partial(command, run, folder / label, *rest) for label, (run, *rest) in group.items()]
            seconds = np.median(interleaved(*calls, rounds=rounds), axis=1)
            for label, each in zip(group, seconds, strict=True):
                solving = json.loads((folder / label / "run.json").read_text())["timings"]["solving"]
                print(
                    f"{label}: {each:.2f} s, {each / seconds[0]:.2f} of the first; solving {solving:.2f} s", flush=True
                )
        for scale in (1, 2, 5):
            line = [sys.executable, "-c", SCALING, str(write_run(folder, scale, lossy=True))]
            nodes, steps, seconds, added = json.loads(subprocess.run(line, check=True, capture_output=True).stdout)
            cost = f"{1e9 * seconds / nodes / steps:.2f} ns a node and step, {added / nodes:.0f} bytes a node"
            print(f"with Q, {nodes:,} nodes and {steps:,} steps: {seconds:.1f} s, {cost}", flush=True)


if __name__ == "__main__":
    main()
