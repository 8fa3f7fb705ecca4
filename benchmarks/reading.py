"""Time and memory for reading large logs and grids, each in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

_MEASURE = """
import re, sys, time
import lasio, wavesim.io.inputs.run_file, wavesim as ws
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
before, started = peak(), time.perf_counter()
ws.load_model(sys.argv[1])
print(f"{time.perf_counter() - started:6.2f} s {peak() - before:6.0f} MB")
"""


def write_log(path: Path, rows: int) -> Path:
    """Write a seeded sonic and density log of this many `rows`, as CSV or LAS by the suffix, and return its path."""
    random = np.random.default_rng(0)
    sonic = 90 + 20 * np.sin(np.arange(rows) / 300) + random.normal(size=rows)
    curves = np.column_stack([0.02 * np.arange(rows), sonic, 1.9 * sonic, 3.2 - sonic / 100])
    names = ["DEPT.M", "DT.US/F", "DTS.US/F", "RHOB.G/C3"]
    if path.suffix == ".csv":
        np.savetxt(path, curves, "%.4f", ",", header=",".join(names), comments="")
    else:
        header = ["~V", "VERS. 2.0 :", "WRAP. NO :", "~C", *(f"{name} :" for name in names), "~A"]
        np.savetxt(path, curves, "%10.4f", header="\n".join(header), comments="")
    return path


def write_grid(folder: Path, nx: int, nz: int) -> Path:
    """Write a gridded model of `nx` by `nz` cells as .npy files in a `folder`, and return its model file's path."""
    vp = np.float32(2000) + np.arange(nz, dtype="f4") / 2 + np.sin(np.arange(nx, dtype="f4") / 50)[:, None] * 50
    for name, values in (("vp", vp), ("vs", vp / 2), ("density", vp / 4 + 1500)):
        np.save(folder / f"{name}.npy", values)
    (folder / "grid.toml").write_text('[grid]\ndx = 2\ndz = 2\nvp = "vp.npy"\nvs = "vs.npy"\ndensity = "density.npy"')
    return folder / "grid.toml"


def measure(name: str, path: Path) -> None:
    """Load the model at `path` in a new process, and print the label `name`, the time and the added peak memory."""
    command = [sys.executable, "-c", _MEASURE, str(path)]
    print(f"{name:28}{subprocess.run(command, capture_output=True, text=True, check=True).stdout}", end="")


def main() -> None:
    """Print the time and memory that loading takes, for LAS logs, CSV logs and grids of three sizes each."""
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".las", ".csv"):
            for rows in (75_000, 150_000, 300_000):
                measure(f"{suffix} of {rows:,} rows", write_log(Path(folder, "log" + suffix), rows))
        for nx in (2_500, 5_000, 10_000):
            measure(f"grid of {nx:,} x 3,000", write_grid(Path(folder), nx, 3_000))


if __name__ == "__main__":
    main()
