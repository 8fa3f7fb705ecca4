"""A survey's scaling with workers and with shots. Give the path of a Marmousi model file to time a line over it too."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

LINE = Path(__file__).parents[1] / "runs" / "line.toml"


def run(*settings: str, workers: int) -> tuple[float, float, dict]:
    """Run the example line with these --set `settings` on single-threaded `workers`, and measure the command.

    Return its wall time [s], the peak memory [MB] of the command and its workers together, and the contents of
    run.json.
    """
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "wavesim", "run", str(LINE), "-o", folder, "--threads", "1"]
        command += ["--workers", str(workers), *(word for setting in settings for word in ("--set", setting))]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(0.1)
        return time.perf_counter() - started, peak / 1e6, json.loads(Path(folder, "run.json").read_text())


def shots(count: int, first: float = 500, last: float = 1500) -> str:
    """Return the --set setting for `count` evenly spaced shots from x = `first` to `last` [m]."""
    return f"source.x={np.linspace(first, last, count).round(2).tolist()}"


def main() -> None:
    """Print a survey's speed-up on two workers, its memory at 20 and 200 shots, and any Marmousi line's time."""
    run(shots(2), workers=1)  # compiles
    seconds = np.array([[run(shots(40), workers=workers)[0] for workers in (1, 2)] for _ in range(2)]).mean(axis=0)
    print(f"40 shots: {seconds[0]:.1f} s on one worker, {seconds[1]:.1f} s on two: {seconds[0] / seconds[1]:.2f} times")
    many_traces = "receivers.offset={start=-500, stop=-102, step=2}", "recording.end=0.3", "recording.interval=0.0002"
    peaks = [run(shots(count), *many_traces, "recording.direct_wave=true", workers=2)[1] for count in (20, 200)]
    print(
        f"Peak memory {peaks[0]:.0f} MB at 20 shots, {peaks[1]:.0f} MB at 200: {peaks[1] / peaks[0] - 1:+.1%}",
        flush=True,
    )
    if len(sys.argv) > 1:
        settings = [f"model={Path(sys.argv[1]).resolve()}", shots(50, 3000, 7900), "source.wavelet.frequency=4"]
        settings += [
            "receivers.offset={start=-3000, stop=-100, step=25}",
            "recording.end=4",
            "recording.interval=0.004",
        ]
        wall, _, record = run(*settings, "recording.direct_wave=true", "solver.top=free", workers=2)
        details, each = record["plan"]["details"], record["timings"]["all_shots"] / 50
        grid = "{nx} x {nz} cells, {steps} steps".format(**details)
        print(f"50 Marmousi shots: {wall:.0f} s on two workers, {each:.2f} s a shot on one core ({grid})")


if __name__ == "__main__":
    main()
