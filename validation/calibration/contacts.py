"""The laws for points near corners and dipping contacts from flat layers that are turned.

A corner has no exact answer. So to stand for one, points are read in the level frame, which the interface then crosses.
"""

from typing import cast
from unittest.mock import patch

import numpy as np

import wavesim as ws
from validation.calibration.fitting import remembered, upper_law
from validation.cases import measured, solved
from validation.random_ground import Case, exact_gathers, random_rock, worst_misfit
from validation.random_sections import turned_layers
from wavesim.simulation.shot import Simulation
from wavesim.solvers.sem.meshing.accuracy_warnings import crossing_sizes
from wavesim.solvers.sem.solver import MeshDesign
from wavesim.solvers.staggered import contact_dips
from wavesim.solvers.staggered.design.accuracy_warnings import contact_sizes
from wavesim.solvers.staggered.solver import GridDesign

_CORNERS, _SLOPES, _NEAR, _MESHES = 100, 140, 60, 72  # models


def _beside_interface(seed: int) -> Case:
    """The source, the receivers or both lie near the interface. In half the models they act through the strain."""
    random, is_corner = np.random.default_rng(seed), seed < _CORNERS
    rocks = [{key: rock[key] for key in ("vp", "vs", "density")} for rock in (random_rock(random, False) for _ in "ab")]
    near = 200 + random.choice([-1, 1], 2) * 10 ** random.uniform(-0.7, 1.6, 2) * (3 if is_corner else 1)
    z, depth = random.permutation([near[0], near[1] if random.random() < 0.3 else random.uniform(60, 120)])
    is_sh = is_corner and seed % 4 == 0
    kind, components = ("explosion" if seed % 2 else "force_z"), ["vx", "vz", *["pressure"] * (seed % 4 == 1)]
    flat = ws.Run(
        model=ws.Model(layers=[rocks[0] | {"thickness": 200}, rocks[1]]),
        source=ws.Source(kind="force_y" if is_sh else kind, x=0, z=z, wavelet=ws.Ricker(frequency=13)),
        receivers=ws.Receivers(offset=[-210, 180, 240, 300], z=depth, components=["vy"] if is_sh else components),
        recording=ws.Recording(end=0.4, interval=0.002, direct_wave=random.random() < 0.7),
        solver=ws.Solver(method="fd"),
    )
    if seed >= _CORNERS + _SLOPES:  # Receivers near the source, with both a few cells from a contact
        z, depth = 200 + random.choice([-1, 1], 2) * random.uniform(8, 50, 2)
        receivers = flat.receivers.replace(offset=random.uniform(15, 80) + 40 * np.arange(4), z=depth)
        flat = flat.replace(source=flat.source.replace(z=z), receivers=receivers)
        return turned_layers(flat, min(random.uniform(5, 130), 90))
    return turned_layers(flat, random.uniform(40, 85) if is_corner else random.uniform(1, 89))


def _measure(seed: int) -> list[tuple[dict[str, float], float]]:
    case = _beside_interface(seed)
    with patch.object(contact_dips, "_LEAST_TURN", np.inf if seed < _CORNERS else contact_dips._LEAST_TURN):
        simulation = Simulation(case.run, 1)
        grid = (design := cast(GridDesign, simulation.design)).grid_plan.grid
        sizes = contact_sizes(design.setup, grid.x.spacing, grid.z.spacing)
        return [(sizes, worst_misfit(solved(simulation), exact_gathers(case)))]


def _fitted(group: str, runs: list[tuple[dict[str, float], float]]) -> dict[str, float]:
    # The last column stands for the run's other errors.
    sizes, misfits = np.array([[*each.values(), 1.0] for each, _ in runs]), np.array([misfit for _, misfit in runs])
    start = np.append(np.full(len(runs[0][0]), 0.03), 0.002)
    found = upper_law(lambda factors: np.linalg.norm(sizes * factors, axis=1), start, misfits)
    return {f"{group}.{name}": value for name, value in zip(runs[0][0], found, strict=False)}


def of_grids(reuse: bool) -> dict[str, float]:
    return _fitted(
        "CONTACTS", remembered("contacts", lambda: measured(_measure, range(_CORNERS + _SLOPES + _NEAR)), reuse)
    )


def _among_beds(seed: int) -> Case:
    """Points beside a steep interface, or among thin beds of any dip, which the rows of a mesh cannot all follow."""
    random, count = np.random.default_rng([1, seed]), (1, 3, 6)[seed % 3]
    rocks = [
        {key: rock[key] for key in ("vp", "vs", "density")}
        for rock in (random_rock(random, False) for _ in range(count + 1))
    ]
    layers = [rock | {"thickness": h} for rock, h in zip(rocks, [100, *random.uniform(2, 10, count - 1)], strict=False)]
    z, depth = random.permutation([100 + random.uniform(-8, 6 * count), random.uniform(30, 60)])
    kind, components = ("explosion", "force_z")[seed % 2], ["vx", "vz", *["pressure"] * (seed % 4 < 2)]
    flat = ws.Run(
        model=ws.Model(layers=[*layers, rocks[-1]]),
        source=ws.Source(kind=kind, x=0, z=z, wavelet=ws.Ricker(frequency=11)),
        receivers=ws.Receivers(offset=[-110, 90, 115, 140], z=depth, components=components),
        recording=ws.Recording(end=0.2, interval=0.002, direct_wave=random.random() < 0.7),
        solver=ws.Solver(method="sem"),
    )
    return turned_layers(flat, random.uniform(56 if count == 1 else 5, 89))


def _measure_mesh(seed: int) -> list[tuple[dict[str, float], float]]:
    simulation = Simulation((case := _among_beds(seed)).run, 1)
    sizes = crossing_sizes(cast(MeshDesign, simulation.design).mesher)
    return [(sizes, worst_misfit(solved(simulation), exact_gathers(case)))]


def of_meshes(reuse: bool) -> dict[str, float]:
    return _fitted("CROSSINGS", remembered("crossings", lambda: measured(_measure_mesh, range(_MESHES)), reuse))
