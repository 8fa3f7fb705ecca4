"""Seeded marine test models, whose sea floors range from mud to rock.

There are three families: sources and receivers on and beside the floor, streamers and nodes over thin beds, and a
Scholte wave along one bed.
"""

from typing import Any

import numpy as np

import wavesim as ws

WATER = {"vp": 1500.0, "vs": 0.0, "density": 1000.0}
FREQUENCY = 5.0
BY_THE_FLOOR, OVER_BEDS, ALONG_A_BED = range(60), range(60, 120), range(120, 150)  # seeds


def sea_floor(seed: int) -> ws.Run:
    """Return a random finite-difference run over a flat sea floor.

    Seeds 0 to 59 have the source and receivers on or near the floor, 60 to 119 a streamer or nodes over thin beds, and
    120 to 149 a Scholte wave along one bed.
    """
    random = np.random.default_rng(seed)
    vs = float(np.exp(random.uniform(np.log(400 if seed in OVER_BEDS else 150), np.log(2000))))
    wavelength = min(0.9 * vs, 1400) / FREQUENCY
    rock: dict[str, Any] = {"vp": max(random.uniform(1550, 1900), 1.9 * vs), "vs": vs, "density": 1500 + 0.5 * vs}
    if random.random() < 0.3:
        rock |= {"qs": random.uniform(15, 60)}
    depth, layers = wavelength * random.uniform(1.5, 4), [rock]
    if random.random() < 0.3:
        below = {"vp": 1.3 * rock["vp"], "vs": 1.5 * vs, "density": 1.1 * rock["density"]}
        layers = [rock | {"thickness": wavelength * 10 ** random.uniform(-1.3, 0.2)}, below]
    source_z, receiver_z = depth + wavelength * random.choice([0, 0, 0, -0.002, 0.002, -0.03, 0.03, -0.3, 0.3, -1], 2)
    kinds = ["explosion", "force_z", "force_x"]
    path, kind, top = random.uniform(5, 12), random.choice(kinds), random.choice(["absorbing", "free"])
    if seed in ALONG_A_BED:
        ratio = random.choice([0.7, 1.2, 1.5, 2.2])
        below = {"vp": max(1600, 1.9 * ratio * vs), "vs": ratio * vs, "density": 1500 + 0.5 * ratio * vs}
        layers = [rock | {"thickness": wavelength * 10 ** random.uniform(-1.8, 0)}, below]
        source_z = receiver_z = depth
    if seed in OVER_BEDS:
        beds = [
            {"vp": max(1600, 1.9 * speed), "vs": speed, "density": 1500 + 0.5 * speed, "thickness": wavelength * part}
            for speed, part in zip(vs * random.uniform(0.5, 1.8, 3), 10 ** random.uniform(-2, -0.3, 3), strict=True)
        ]
        layers, depth = [*beds[: random.integers(1, 4)], rock], random.uniform(100, 500)
        source_z, receiver_z, kind, top = 15.0, random.choice([20, depth]), "explosion", "free"
        path, wavelength = random.uniform(5, 8), 1500 / FREQUENCY
    return ws.Run(
        model=ws.Model(layers=[WATER | {"thickness": depth}, *layers], attenuation={"frequency": FREQUENCY}),
        source=ws.Source(kind=kind, x=0, z=source_z, wavelet=ws.Ricker(frequency=FREQUENCY)),
        receivers=ws.Receivers(
            offset=wavelength * np.linspace(max(4.0, 0.4 * path), path, 3),
            z=receiver_z,
            components=["vx", "vz", "pressure", "strain_rate"],
            gauge_length=min(wavelength, vs / FREQUENCY) / 6,
        ),
        recording=ws.Recording(end=(1.1 * path + 2) / FREQUENCY, interval=0.004),
        solver=ws.Solver(method="fd", top=top, near_field=False),
    )
