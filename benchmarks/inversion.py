"""Time the source-rock inversion, on data that range from constraining it well to hardly constraining it."""

from functools import partial
from pathlib import Path

import numpy as np
from _timing import interleaved

import wavesim as ws


def main() -> None:
    """Print the time of the source-rock inversion for four combinations of noisy data and unknowns."""
    model, random = ws.load_model(Path(__file__).parents[1] / "models" / "source_rock.toml"), np.random.default_rng(0)

    def noisy(frequency: list[float], angles: range) -> dict[str, np.ndarray]:
        exact = ws.coefficients(model, frequency, angles)
        noise = random.normal(0, 0.005, (2, *exact.rpp.shape, 2)) @ [1, 1j]
        return {
            "frequency": exact.frequency,
            "angle": exact.angle,
            "rpp": exact.rpp + noise[0],
            "rps": exact.rps + noise[1],
        }

    wide, narrow = noisy([18, 25, 40], range(41)), noisy([25], range(15, 26))
    sizes = {"waves": "pp", "magnitudes": True}
    cases = {
        "PP and PS at 3 frequencies and 41 angles": (wide, {}),
        "the same with saturations": (wide, {"saturations": True}),
        "PP magnitudes at 1 frequency and 11 angles": (narrow, sizes),
        "the same with saturations, which they cannot fix": (narrow, sizes | {"saturations": True}),
    }
    work = (partial(ws.invert, data, model, "shale", **options) for data, options in cases.values())
    for name, seconds in zip(cases, np.median(interleaved(*work, rounds=3), axis=1), strict=True):
        print(f"{name}: {seconds:.2g} s")


if __name__ == "__main__":
    main()
