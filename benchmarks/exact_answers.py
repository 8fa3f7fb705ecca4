"""Time the reflection coefficients against bruges, and the reflectivity method against the Fourier solver."""

from pathlib import Path

import numpy as np
from _timing import interleaved
from bruges.reflection import scattering_matrix

import wavesim as ws


def main() -> None:
    """Print the times of 100,000 coefficients by wavesim and bruges, and of a gather by reflectivity and Fourier."""
    upper, lower = {"vp": 2000, "vs": 1000, "density": 2000}, {"vp": 3000, "vs": 1500, "density": 2200}
    model, angles = ws.Model(layers=[upper | {"thickness": 1}, lower]), np.linspace(0, 89, 100_000)
    four, sixteen, theirs = np.median(
        interleaved(
            lambda: ws.coefficients(model, 25, angles),
            lambda: ws.scattering_matrix(model, 25, np.sin(np.radians(angles)) / 2000),
            lambda: scattering_matrix(*upper.values(), *lower.values(), angles),
            rounds=9,
        ),
        axis=1,
    )
    print(f"100,000 angles: bruges {1e3 * theirs:.0f} ms")
    for name, ours in (("coefficients", four), ("scattering_matrix", sixteen)):
        print(f"  {name} {1e3 * ours:.0f} ms, {theirs / ours:.1f} times as fast")

    fourier = ws.load_run(Path(__file__).parents[1] / "runs" / "kimmeridge.toml")
    reflectivity = fourier.replace(solver=ws.Solver(method="reflectivity"))
    slow, fast = np.median(
        interleaved(lambda: ws.simulate(fourier), lambda: ws.simulate(reflectivity), rounds=3), axis=1
    )
    print(f"Kimmeridge gather: Fourier {slow:.1f} s, reflectivity {fast:.3f} s, {slow / fast:.0f} times as fast")


if __name__ == "__main__":
    main()
