"""The time of coefficients and of a reflectivity gather against the number of layers that 2 km of rock is cut into."""

from functools import partial

import numpy as np
from _timing import interleaved

import wavesim as ws

COUNTS = (500, 1000, 2500, 5000)


def model_of(count: int) -> ws.Model:
    """Return a seeded model of `count` flat layers over 2 km, whose speeds rise with depth and scatter by 4 %."""
    speeds = np.linspace(1900, 3800, count) * np.random.default_rng(0).lognormal(0, 0.04, count)
    *upper, last = ({"vp": vp, "vs": vp / 2, "density": 310 * vp**0.25} for vp in speeds)
    return ws.Model(layers=[*(rock | {"thickness": 2000 / count} for rock in upper), last])


def gather(model: ws.Model) -> ws.Result:
    """Simulate a 60-trace shot gather over the `model` by the reflectivity method."""
    run = ws.Run(
        model=model,
        source=ws.Source(kind="explosion", x=0, z=-20, wavelet=ws.Ricker(frequency=15)),
        receivers=ws.Receivers(offset=range(25, 1501, 25), z=-20, components=["vz"]),
        recording=ws.Recording(end=1.6, interval=0.002),
        solver=ws.Solver(method="reflectivity"),
    )
    return ws.simulate(run)


def main() -> None:
    """Print the times of reflection coefficients and of a reflectivity gather for 500 to 5,000 layers."""
    models = list(map(model_of, COUNTS))
    tasks = {"coefficients at 61 angles": partial(ws.coefficients, frequency=25, angles=range(61)), "gather": gather}
    for name, task in tasks.items():
        seconds = np.median(interleaved(*(partial(task, model) for model in models), rounds=3), axis=1)
        for count, taken in zip(COUNTS, seconds, strict=True):
            print(f"{name}, {count:,} layers: {taken:.2f} s, {1e3 * taken / count:.3f} ms a layer")


if __name__ == "__main__":
    main()
