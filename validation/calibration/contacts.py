"""Fit the error laws for sources and receivers near corners and dipping contacts, from rotated flat layers.

A corner has no exact answer. To stand for one, points are interpolated along the grid's axes in place of the dip, so
that the interface crosses their stencils. Likewise, some near-source corrections are made without their dip, as they
are under a free surface. A staircase is compared with the slope that it stands for.
"""

from typing import cast
from unittest.mock import patch

import numpy as np

import wavesim as ws
from validation.accuracy.cases import in_parallel, solve
from validation.accuracy.random_ground import Case, exact_gathers, thin_beds, worst_misfit
from validation.accuracy.random_sections import turned_grid, turned_layers
from validation.calibration.fitting import cached, upper_law
from wavesim.simulation.shot import Simulation
from wavesim.solvers.error_budget import ErrorBudget
from wavesim.solvers.sem.meshing.accuracy_warnings import crossing_sizes
from wavesim.solvers.sem.solver import MeshDesign
from wavesim.solvers.staggered import contact_dips
from wavesim.solvers.staggered.design.contact_errors import ContactErrors, contact_sizes
from wavesim.solvers.staggered.points import SMOOTHER
from wavesim.solvers.staggered.solver import GridDesign
from wavesim.solvers.timedomain.plane_layers import PlaneLayers

_KINDS = {"corner": 80, "slope": 100, "smooth": 60, "near": 40, "near, no dip": 50}  # and how many models of each
_KINDS |= {"soft": 40, "soft, smooth": 24, "stairs": 60}
_MESHES = 72


def _beside_interface(kind: str, seed: int) -> Case:
    """Return a random test case with the source, the receivers or both near a dipping interface.

    `kind` is a key of `_KINDS`. In half the models the points act through the strain, as an explosion or a hydrophone
    does.
    """
    random, is_corner = np.random.default_rng([list(_KINDS).index(kind), seed]), kind == "corner"
    count = 4 if seed % 5 == 4 and not is_corner else 1
    layers = thin_beds(random, 200, count, scale=0.05 if seed % 7 == 6 else 1)
    near = 200 + random.choice([-1, 1], 2) * 10 ** random.uniform(-0.7, 1.6, 2) * (3 if is_corner else 1)
    z, depth = random.permutation([near[0], near[1] if random.random() < 0.3 else random.uniform(60, 120)])
    is_sh = is_corner and seed % 4 == 0
    source, components = ("explosion" if seed % 2 else "force_z"), ["vx", "vz", *["pressure"] * (seed % 4 < 2)]
    flat = ws.Run(
        model=ws.Model(layers=layers),
        source=ws.Source(kind="force_y" if is_sh else source, x=0, z=z, wavelet=ws.Ricker(frequency=13)),
        receivers=ws.Receivers(offset=[-210, 180, 240, 300], z=depth, components=["vy"] if is_sh else components),
        recording=ws.Recording(end=0.33, interval=0.002, direct_wave=random.random() < 0.7),
        solver=ws.Solver(method="fd"),
    )
    if kind == "stairs":
        return turned_grid(flat, random.uniform(-89, 89))
    if kind.startswith("near"):  # Receivers near the source, with both a few cells from a contact
        z, depth = 200 + random.choice([-1, 1], 2) * random.uniform(8, 50, 2)
        receivers = flat.receivers.replace(offset=random.uniform(15, 80) + 40 * np.arange(4), z=depth)
        flat = flat.replace(source=flat.source.replace(z=z), receivers=receivers)
        return turned_layers(flat, min(random.uniform(5, 130), 90))
    return turned_layers(flat, random.uniform(40, 85) if is_corner else random.uniform(1, 89))


def _beside_soft_rock(kind: str, seed: int) -> Case:
    """Return a random test case with an explosion or hydrophones beside a dipping contact of hard and soft rock.

    The modulus drops more than fivefold there, and the grid only just resolves the waves.
    """
    random = np.random.default_rng([list(_KINDS).index(kind), seed])
    vp, vs = random.uniform(3000, 4500), random.uniform(500, 900)
    hard = {"vp": vp, "vs": vp / random.uniform(1.6, 2), "density": 2500, "thickness": 100}
    soft = {"vp": vs * random.uniform(2, 3), "vs": vs, "density": 1750, "thickness": random.uniform(15, 35)}
    layers = [hard, soft, hard | {"thickness": None}] if seed % 2 else [hard, soft | {"thickness": None}]
    spacing = vs / random.uniform(180, 260)
    near, far = 100 + random.choice([-1, 1]) * spacing * 10 ** random.uniform(-0.5, 1), random.choice([50, 112])
    source, z, depth = ("explosion", near, far) if seed % 3 == 0 else ("force_z", far, near)
    flat = ws.Run(
        model=ws.Model(layers=layers),
        source=ws.Source(kind=source, x=0, z=z, wavelet=ws.Ricker(frequency=9)),
        receivers=ws.Receivers(offset=[-100, 90, 110, 130], z=depth, components=["vx", "vz", "pressure"]),
        recording=ws.Recording(end=0.25, interval=0.002, direct_wave=random.random() < 0.7),
        solver=ws.Solver(method="fd", dx=spacing, dz=spacing),
    )
    return turned_layers(flat, random.uniform(1, 89))


def _measure(job: tuple[str, int]) -> list[tuple[dict[str, float], float]]:
    """Simulate one dipping-contact case by fd, and return the size of each error law with the measured misfit.

    `job` is the kind of case and its seed. A size is a law's value before its fitted factor. The list has one pair.
    """
    kind, case = job[0], (_beside_soft_rock if job[0].startswith("soft") else _beside_interface)(*job)
    is_smooth = kind.endswith("smooth") or (kind == "stairs" and job[1] % 3 == 0)
    chosen = ContactErrors({}, 0.01, is_smooth, SMOOTHER if is_smooth else 1)
    with (
        patch.object(contact_dips, "_LEAST_TURN", np.inf if kind == "corner" else contact_dips._LEAST_TURN),
        patch.object(PlaneLayers, "near", (lambda *_: None) if kind == "near, no dip" else PlaneLayers.near),
        patch.object(ContactErrors, "planned", lambda *_: chosen),
        patch.object(ContactErrors, "notes", lambda _: ()),
    ):
        simulation = Simulation(case.run, 1)
        grid = (design := cast(GridDesign, simulation.design)).grid_plan.grid
        sizes = contact_sizes(design.setup, grid.x.spacing, grid.z.spacing, chosen.is_smooth)
        return [(sizes, worst_misfit(solve(simulation), exact_gathers(case)))]


def _fitted(group: str, runs: list[tuple[dict[str, float], float]]) -> dict[str, float]:
    """Fit a factor to each error law so that the laws cover most runs' misfits, and return them as "`group`.law".

    Each of the `runs` is the laws' sizes by name, and the measured misfit. The laws add as a root sum of squares.
    """
    sizes, misfits = np.array([list(each.values()) for each, _ in runs]), np.array([misfit for _, misfit in runs])
    # The run's other errors. If they were fitted too, they would take the place of the weaker laws.
    rest, start = ErrorBudget.of(ws.Solver()).rows, np.full(sizes.shape[1], 0.03)
    found = upper_law(lambda factors: np.hypot(np.linalg.norm(sizes * factors, axis=1), rest), start, misfits)
    return {f"{group}.{name}": value for name, value in zip(runs[0][0], found, strict=True)}


def of_grids(reuse: bool) -> dict[str, float]:
    """Fit and return CONTACTS, the factors of a staggered grid's error laws for points near dipping contacts.

    With `reuse`, the last measurements are fitted again.
    """
    jobs = [(kind, seed) for kind, count in _KINDS.items() for seed in range(count)]
    return _fitted("CONTACTS", cached("contacts", lambda: in_parallel(_measure, jobs), reuse))


def _among_beds(seed: int) -> Case:
    """Return a random spectral-element case with points beside a steep interface, or among thin beds of any dip.

    The rows of a mesh cannot follow all such interfaces.
    """
    random, count = np.random.default_rng([1, seed]), (1, 3, 6)[seed % 3]
    layers = thin_beds(random, 100, count)
    z, depth = random.permutation([100 + random.uniform(-8, 6 * count), random.uniform(30, 60)])
    kind, components = ("explosion", "force_z")[seed % 2], ["vx", "vz", *["pressure"] * (seed % 4 < 2)]
    flat = ws.Run(
        model=ws.Model(layers=layers),
        source=ws.Source(kind=kind, x=0, z=z, wavelet=ws.Ricker(frequency=11)),
        receivers=ws.Receivers(offset=[-110, 90, 115, 140], z=depth, components=components),
        recording=ws.Recording(end=0.2, interval=0.002, direct_wave=random.random() < 0.7),
        solver=ws.Solver(method="sem"),
    )
    return turned_layers(flat, random.uniform(56 if count == 1 else 5, 89))


def _measure_mesh(seed: int) -> list[tuple[dict[str, float], float]]:
    """Simulate one case whose interfaces cross spectral elements, and return [(the error laws' sizes, the misfit)]."""
    simulation = Simulation((case := _among_beds(seed)).run, 1)
    sizes = crossing_sizes(cast(MeshDesign, simulation.design).mesher)
    return [(sizes, worst_misfit(solve(simulation), exact_gathers(case)))]


def of_meshes(reuse: bool) -> dict[str, float]:
    """Fit and return CROSSINGS, the factors of the error laws for interfaces that cross spectral elements.

    With `reuse`, the last measurements are fitted again.
    """
    return _fitted("CROSSINGS", cached("crossings", lambda: in_parallel(_measure_mesh, range(_MESHES)), reuse))
