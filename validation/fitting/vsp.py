"""Interval Q from a noisy zero-offset VSP, with the speeds and the wavelet unknown too."""

import numpy as np

import wavesim as ws

TRUE_Q = {"clay.qp": 40.0, "sand.qp": 90.0, "shale.qp": 60.0}
NOISE = 0.05  # of the deepest trace's peak


def fitted(seed: int, component: str = "vz", method: str = "reflectivity", threads: int | None = None) -> ws.Fit:
    """Simulate a VSP by `method`, with geophones ("vz") or a fibre ("strain_rate"), add noise, and fit it.

    The fit starts from a qp of 100, speeds up to 3 % off, and a wavelet of the wrong frequency and phase.
    """
    rock = (("soil", 150, 1800, 30), ("clay", 350, 2200, 40), ("sand", 400, 2900, 90), ("shale", None, 2600, 60))
    layers = [
        {"name": name, "thickness": thickness, "vp": vp, "vs": vp / 2, "density": 310 * vp**0.25, "qp": q, "qs": 110}
        for name, thickness, vp, q in rock
    ]
    fibre = {"gauge_length": 10.0} if component == "strain_rate" else {}
    run = ws.Run(
        model=ws.Model(layers=layers, attenuation=ws.Attenuation(frequency=40, law="constant_q")),  # type: ignore[arg-type]
        source=ws.Source(
            kind="force_z",
            x=0,
            z=0,
            spreading="point" if method == "reflectivity" else "line",
            wavelet=ws.Ricker(frequency=40, phase=60),
        ),
        receivers=ws.Receivers(x=30, z=np.arange(160.0, 1301, 20), components=component, **fibre),  # type: ignore[arg-type]
        recording=ws.Recording(end=0.7, interval=0.002),
        solver=ws.Solver(method=method, top="free"),  # type: ignore[arg-type]
    )
    clean, random, start = ws.simulate(run)[component], np.random.default_rng(seed), run.model
    for name, _, vp, _ in rock[1:]:
        start = start.with_layer(name, qp=100, vp=vp * random.uniform(0.97, 1.03))
    data = ws.add_noise(clean, NOISE * float(np.abs(clean[-1]).max()), (5, 100), seed=seed)
    unknowns = {name: (10, 300) for name in TRUE_Q} | {"*.vp": {"sigma": "3%"}}
    rough = run.replace(model=start, source=run.source.replace(wavelet=ws.Ricker(frequency=35)))
    return ws.fit(rough, data, unknowns, band=(5, 100), threads=threads)
