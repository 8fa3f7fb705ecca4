"""Error against time for reflectivity, fd and fourier on the Kimmeridge gather. --docs redraws the manual's chart."""

import sys
import warnings
from pathlib import Path

import numpy as np

import wavesim as ws
from wavesim.plot.figures import new_figure
from wavesim.solvers.reflectivity import solver as reflectivity

ROOT = Path(__file__).parents[1]
SPACINGS = {"fourier": (2.0, 1.5, 1.0, 0.75), "fd": (2.0, 1.5, 1.0, 0.75, 0.5, 0.35)}  # times the automatic ones


def timed(run: ws.Run, **solver: object) -> tuple[float, np.ndarray]:
    """Simulate a run with these `solver` settings, and return its best time [s] and its vz traces."""
    results = [ws.simulate(run.replace(solver=solver)) for _ in range(1 if solver["method"] == "fourier" else 3)]
    return min(sum(result.timings.values()) for result in results), results[0]["vz"].data


def main() -> None:
    """Print each method's run time and error at several grid spacings, and with --docs save their chart."""
    warnings.simplefilter("ignore", ws.AccuracyWarning)
    run = ws.load_run(ROOT / "runs" / "kimmeridge.toml")
    points = {"reflectivity": [timed(run, method="reflectivity")]}
    # The reference is the same method with a longer period in time and in space, and more wavenumbers.
    reflectivity._NEGLIGIBLE /= 1000
    longer = run.replace(recording=run.recording.replace(end=4 * run.recording.end))
    exact = timed(longer, method="reflectivity", precision="double")[1][:, : run.recording.samples]
    for method, factors in SPACINGS.items():
        chosen = ws.plan(run.replace(solver={"method": method})).details
        timed(run.replace(recording=run.recording.replace(end=0.5)), method=method, dx=40, dz=20)  # compiles
        points[method] = [timed(run, method=method, dx=chosen["dx"] * min(f, 1), dz=chosen["dz"] * f) for f in factors]

    figure = new_figure(6.4, 4.2)
    ax = figure.add_subplot(xscale="log", yscale="log", xlabel="Seconds on two cores", ylabel="Error of vz (%)")
    for method, results in points.items():
        seconds = [each for each, _ in results]
        errors = [100 * np.linalg.norm(data - exact) / np.linalg.norm(exact) for _, data in results]
        (line,) = ax.plot(seconds, errors, marker="o", label=method)
        automatic = SPACINGS.get(method, (1.0,)).index(1.0)
        ax.plot(seconds[automatic], errors[automatic], "o", markersize=13, fillstyle="none", color=line.get_color())
        print(f"{method:13}" + ", ".join(f"{s:.2f} s {e:.2g} %" for s, e in zip(seconds, errors, strict=True)))
    ax.axhline(1, color="grey", linewidth=0.6)
    ax.legend(title="ringed: automatic settings")
    if "--docs" in sys.argv:
        figure.savefig(ROOT / "docs" / "images" / "methods.png")


if __name__ == "__main__":
    main()
