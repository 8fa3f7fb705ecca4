"""Seeded sea floors, from mud to rock: the finite differences against the reflectivity method.

There are three families: points on and beside the floor, streamers and nodes over thin beds, and a Scholte wave along
one bed. Each line gives the worst component's misfit, and the error that `design/sea_floor.py` expects of the floor.
The constants there, and those for the floor in `spacing.py` and `domain.py`, keep the misfits near or under 1 %.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import wavesim as ws
from validation.report import misfit
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.fd.scheme import FiniteDifferences
from wavesim.solvers.staggered.design.sea_floor import Treatment, sea_floors

WATER = {"vp": 1500.0, "vs": 0.0, "density": 1000.0}
FREQUENCY = 5.0
BY_THE_FLOOR, OVER_BEDS, ALONG_A_BED = range(60), range(60, 120), range(120, 150)  # seeds


def sea_floor(seed: int) -> ws.Run:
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
            {"vp": max(1600, 1.9 * speed), "vs": speed, "density": 1500 + 0.5 * speed, "thickness": wavelength * share}
            for speed, share in zip(vs * random.uniform(0.5, 1.8, 3), 10 ** random.uniform(-2, -0.3, 3), strict=True)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help="only these")
    parser.add_argument("--averaged", action="store_true", help="hold the floor as the Fourier solver does")
    parser.add_argument("--finer", type=int, metavar="N", help="divide dz by N, which tests the absorbing layers")
    parser.add_argument("--cells", type=int, metavar="N", help="give the absorbing layers this width")
    options = parser.parse_args()
    FiniteDifferences.has_closures = not options.averaged
    print("seed, speed, layers, source, its height, the receivers' height, top, dz, misfit, expected, warning")
    for seed in options.seeds or range(ALONG_A_BED.stop):
        run = sea_floor(seed)
        dz = ws.plan(run).details["dz"] / (options.finer or 1)
        run = run.replace(solver=run.solver.replace(dz=dz, absorbing_cells=options.cells))
        with warnings.catch_warnings(action="ignore"):
            result = ws.simulate(run)
            exact = ws.simulate(run.replace(solver=run.solver.replace(method="reflectivity")))
        worst, name = max((misfit(result[name], exact[name]), name) for name in result)
        (floor,) = sea_floors(ShotSetup.of(run))
        expected = floor.error(dz, Treatment.ON_ROW if options.averaged else Treatment.CLOSED)
        print(
            f"{seed:3} {floor.speed:5.0f} {len(run.model.layers)} {run.source.kind:9} {floor.depth - run.source.z:7.2f}"
            f" {floor.depth - run.receivers.z[0]:7.2f} {run.solver.top:9} {dz:6.2f} {worst:6.2%} {name:11}"
            f" {expected:6.2%} {'yes' if result.plan.warnings else ''}",
            flush=True,
        )


if __name__ == "__main__":
    main()
