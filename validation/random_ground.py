"""Seeded flat models with their surveys, whole or turned, against which the spectral elements are measured.

A turned model has every interface and the ground dipping by the same angle, and its symmetry axes tilted with them, so
the reflectivity method gives its exact answer too.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np

import wavesim as ws
from validation.report import misfit_of

FAMILIES = ("solids", "land", "marine", "thin beds")
_LENGTH = 6000.0  # m to each side, where a turned interface levels off
_KINDS = ("explosion", "force_z", "force_x", "moment_tensor", "force_y")


class Case(NamedTuple):
    """A `run`, and the `flat` one that is the same once it is turned by so many `degrees`, +x toward +z."""

    run: ws.Run
    flat: ws.Run
    degrees: float


def _rock(random: np.random.Generator, lossy: bool, soft: bool = False) -> dict[str, Any]:
    vp = random.uniform(1800, 4500)
    rock = {"density": random.uniform(1900, 2700), "vp": vp, "vs": vp / random.uniform(1.6, 2.4)}
    if soft:
        rock = {"density": random.uniform(1600, 1900), "vp": random.uniform(900, 1800), "vs": random.uniform(250, 500)}
    elif random.random() < 0.4:
        rock |= {
            "epsilon": random.uniform(0, 0.3),
            "delta": random.uniform(-0.1, 0.15),
            "gamma": random.uniform(0, 0.3),
        }
    if lossy and random.random() < 0.8:
        rock |= {"q_dilatation": 10 ** random.uniform(1.2, 2.3), "q_shear": 10 ** random.uniform(1, 2.2)}
    return rock


def flat_run(family: str, seed: int) -> ws.Run:
    random = np.random.default_rng([FAMILIES.index(family), seed])
    lossy, law = random.random() < 0.6, random.choice(["sls", "constant_q"])
    count, thickest = (int(random.integers(4, 14)), 12) if family == "thin beds" else (int(random.integers(1, 4)), 150)
    layers = [_rock(random, lossy) | {"thickness": random.uniform(0.05, 1) * thickest} for _ in range(count)]
    kind, z, depth = str(random.choice(_KINDS)), random.uniform(5, 120), random.uniform(0, 150)
    if family == "land":
        layers.insert(0, _rock(random, lossy, soft=random.random() < 0.6) | {"thickness": random.uniform(3, 50)})
        z, depth = random.choice([0, 1, 1]) * random.uniform(0, 25), random.choice([0, 0, 1]) * random.uniform(0, 30)
    elif family == "marine":
        floor, water = random.uniform(40, 200), {"vp": 1500.0, "vs": 0.0, "density": 1025.0}
        bed = _rock(random, lossy, soft=random.random() < 0.6) | {"thickness": random.uniform(3, 60)}
        layers = [water | {"thickness": floor}, bed, *layers]
        kind, z, depth = "explosion", random.uniform(5, floor - 2), random.choice([floor, random.uniform(5, floor)])
    else:
        layers.insert(0, _rock(random, lossy) | {"thickness": random.uniform(60, 160)})
    moment = {"mxx": 1.0, "mzz": -0.4, "mxz": 0.7} if kind == "moment_tensor" else {}
    components = ["vy"] if kind == "force_y" else ["vx", "vz"] if family == "land" else ["vx", "vz", "pressure"]
    has_surface = family in ("land", "marine")
    return ws.Run(
        model=ws.Model(layers=[*layers, _rock(random, lossy)], attenuation=ws.Attenuation(frequency=15, law=law)),
        source=ws.Source(kind=kind, x=0, z=z, wavelet=ws.Ricker(frequency=15), **moment),
        receivers=ws.Receivers(
            offset=np.sort(random.uniform(120, 500, 6)) * [-1, 1, 1, 1, 1, 1], z=depth, components=components
        ),
        recording=ws.Recording(end=0.6, interval=0.002, direct_wave=has_surface or random.random() < 0.5),
        solver=ws.Solver(method="sem", top="free" if has_surface else "absorbing"),
    )


def turned(flat: ws.Run, degrees: float) -> Case:
    """The source must be an explosion or a force along y, which a turn does not change."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))

    def line(depth: float) -> list[list[float]]:
        return [[x, (depth + x * sin) / cos] for x in (-_LENGTH, _LENGTH)]

    depths, layers = np.cumsum([layer.thickness for layer in flat.model.layers[:-1]]), []
    for index, layer in enumerate(flat.model.layers):
        tilted = layer.replace(tilt=(layer.material.tilt or 0) - degrees)
        layers.append(tilted.replace(thickness=None, base=line(depths[index])) if index < len(depths) else tilted)
    model = flat.model.replace(layers=layers, surface=line(0) if flat.solver.top == "free" else None)
    x, z = flat.receiver_positions(0)
    receivers = ws.Receivers(x=cos * x - sin * z, z=sin * x + cos * z, components=flat.receivers.components)
    source = flat.source.replace(x=-sin * flat.source.z, z=cos * flat.source.z)
    return Case(flat.replace(model=model, source=source, receivers=receivers), flat, degrees)


def case(family: str, seed: int, is_turned: bool) -> Case:
    flat = flat_run(family, seed)
    if not is_turned:
        return Case(flat, flat, 0.0)
    if flat.source.kind != "force_y":
        flat = flat.replace(
            source=ws.Source(kind="explosion", x=0, z=max(flat.source.z, 0.5), wavelet=flat.source.wavelet)
        )
    return turned(flat, np.random.default_rng(seed).uniform(-35, 35))


def exact_gathers(case: Case) -> dict[str, Any]:
    """By component, along the axes of the turned model."""
    with warnings.catch_warnings(action="ignore"):
        result = ws.simulate(case.flat.replace(solver=ws.Solver(method="reflectivity", top=case.flat.solver.top)))
    exact: dict[str, Any] = {name: result[name].data for name in result}
    if case.degrees and "vx" in exact:
        cos, sin = np.cos(np.radians(case.degrees)), np.sin(np.radians(case.degrees))
        exact |= {"vx": cos * exact["vx"] - sin * exact["vz"], "vz": sin * exact["vx"] + cos * exact["vz"]}
    return exact


def worst_misfit(result: ws.Result, exact: dict[str, Any]) -> float:
    return max(misfit_of(result[name].data, values) for name, values in exact.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100, help="seed; those under 24 were used to choose the constants")
    parser.add_argument("--count", type=int, default=25, help="of each family, of which every fifth is turned")
    options = parser.parse_args()
    print("| models | median misfit | worst | its seed |\n|---|---|---|---|")
    for family in FAMILIES:
        seeds = range(options.first, options.first + options.count)
        cases = [case(family, seed, is_turned=seed % 5 == 4) for seed in seeds]
        errors = 100 * np.array([worst_misfit(ws.simulate(each.run), exact_gathers(each)) for each in cases])
        print(f"| {family} | {np.median(errors):.2f} % | {errors.max():.2f} % | {seeds[errors.argmax()]} |", flush=True)


if __name__ == "__main__":
    main()
