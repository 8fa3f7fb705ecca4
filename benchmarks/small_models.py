"""Time five acoustic shots over each of many new, small models on one thread, as in making a training set."""

import warnings

import numpy as np
from _timing import interleaved

import wavesim as ws

CELLS, SPACING, MODELS = 70, 10.0, 20


def five_shots(random: np.random.Generator) -> ws.Result:
    """Build a random model of four curved layers, and simulate five shots of 15 Hz and 1 s along its top."""
    column, row = np.meshgrid(np.arange(CELLS), np.arange(CELLS), indexing="ij")
    layer = ((row + 5 * np.sin(column / 11 + random.uniform(0, 6))) // 18).astype(int).clip(0, 3)
    grid = ws.Grid(dx=SPACING, dz=SPACING, vp=np.sort(random.uniform(1500, 4500, 4))[layer], vs=0, density=1000)
    x = SPACING * np.arange(CELLS)
    run = ws.Run(
        model=ws.Model(grid=grid),
        source=ws.Source(kind="explosion", x=np.linspace(0, x[-1], 5), z=SPACING, wavelet=ws.Ricker(frequency=15)),
        receivers=ws.Receivers(x=x, z=SPACING, components=["pressure"]),
        recording=ws.Recording(end=1, interval=0.001),
        solver=ws.Solver(method="fd", dx=SPACING, dz=SPACING),
    )
    return ws.simulate(run, threads=1)


def main() -> None:
    """Print the median time of the five shots."""
    warnings.simplefilter("ignore")  # These spacings are too coarse for the slowest models.
    random = np.random.default_rng(0)
    seconds = interleaved(lambda: five_shots(random), rounds=MODELS)
    print(f"five shots over a new model of {CELLS} x {CELLS} cells: {np.median(seconds):.2f} s")


if __name__ == "__main__":
    main()
