"""Seeded gridded models with many contrasts: thin beds that are folded and faulted, with pockets of gas and salt.

They have no exact answer. Their reference is a finite-difference run with a fifth of the tolerance, on a grid whose
spacings are at most 0.45 of the tested run's. `random_sections.py` checks that such runs converge to the right answer.
`python -m validation.accuracy.random_cells` prints how often the planner meets the tolerance here, and fails if a run
misses it with no warning.
"""

import sys
from typing import Any

import numpy as np

import wavesim as ws
from validation.accuracy.cases import in_parallel, solve, worst_misfits
from validation.accuracy.random_ground import Case
from wavesim.simulation.shot import Simulation

SEEDS = range(100, 140)  # Lower seeds were in view when the planner was written.
_MOST_CELL_STEPS = 1.5e9  # The reference of a larger run would take minutes.
_PEAK = 10.0  # Hz
_WIDTH, _DEPTH = 1500.0, 900.0  # m


def cell_model(seed: int) -> ws.Run:
    """Return a random finite-difference run on a gridded model, on land, at sea or in a well."""
    random = np.random.default_rng([30, seed])
    setting, cell = ("land", "sea", "buried", "acoustic")[seed % 4], float(random.choice([2.5, 4, 6, 10, 15]))
    x, z = np.meshgrid(np.arange(0, _WIDTH, cell), np.arange(0, _DEPTH, cell), indexing="ij")
    cells = _rock(x, z, random)
    kind, source_z = str(random.choice(["explosion", "force_z", "force_y"])), random.uniform(10, 60)
    receivers: dict[str, Any] = {"x": np.linspace(100, _WIDTH - 100, 24), "z": 0.0}
    if setting == "sea":
        floor = cell * (np.ceil(random.uniform(100, 200) / cell) - 0.5)
        for key, value in {"vp": 1500, "vs": 0, "density": 1025}.items():
            cells[key] = np.where(z < floor, value, cells[key])
        kind, receivers["z"] = "explosion", random.choice([floor, 30])
    elif setting == "acoustic":
        kind, cells["vs"], receivers["z"] = "explosion", 0, 20.0
    elif setting == "buried":
        receivers = {"x": random.uniform(900, 1300), "z": np.linspace(50, _DEPTH - 100, 24)}
    if setting != "acoustic" and random.random() < 0.4:
        cells["q_dilatation"] = cells["q_shear"] = np.where(cells["vs"] > 0, random.uniform(20, 100), np.inf)
    components = ["vy"] if kind == "force_y" else ["pressure"] if setting == "acoustic" else ["vx", "vz"]
    is_free = setting == "land" or (setting != "buried" and random.random() < 0.5)
    return ws.Run(
        model=ws.Model(grid=ws.Grid(dx=cell, dz=cell, **cells), attenuation=ws.Attenuation(frequency=_PEAK)),
        source=ws.Source(kind=kind, x=random.uniform(300, 700), z=source_z, wavelet=ws.Ricker(frequency=_PEAK)),
        receivers=ws.Receivers(**receivers, components=components),
        recording=ws.Recording(end=1.0, interval=0.004, direct_wave=bool(random.random() < 0.5)),
        solver=ws.Solver(method="fd", top="free" if is_free else "absorbing"),
    )


def measure(seed: int) -> list[tuple[float, float, bool]]:
    """Return [(misfit, misfit of the worst window, whether it warns of its accuracy)] for one model, or [] if large."""
    simulation = Simulation(run := cell_model(seed), 1)
    details, solver = simulation.estimate.details, run.solver
    if details["nx"] * details["nz"] * details["steps"] > _MOST_CELL_STEPS:
        return []
    finer = solver.replace(tolerance=solver.tolerance / 5, dx=0.45 * details["dx"], dz=details["dz"] / 3)
    reference = {name: each.data for name, each in solve(Simulation(run.replace(solver=finer), 1)).items()}
    is_warned = bool(simulation.shot.estimate.warnings)
    return [(*worst_misfits(Case(run, None, 0.0), solve(simulation), reference), is_warned)]


def _rock(x: np.ndarray, z: np.ndarray, random: np.random.Generator) -> dict[str, Any]:
    """Return vp, vs and the density at the places (`x`, `z`) [m]: beds that get faster with depth, and some pockets."""
    lengths, phases = random.uniform(500, 2500, (3, 1, 1)), random.uniform(0, 2 * np.pi, (3, 1, 1))
    level = z + random.uniform(10, 80) * np.sin(2 * np.pi * x / lengths + phases).sum(axis=0) * z / _DEPTH
    for _ in range(random.integers(0, 4)):  # faults
        level += random.uniform(-60, 60) * (x + random.uniform(-0.7, 0.7) * z > random.uniform(0, _WIDTH))
    bed = np.searchsorted(np.cumsum(random.exponential(random.uniform(15, 100), 400)) - 500, level)
    vp, ratio, density = np.exp(random.uniform(0.02, 0.12) * random.standard_normal((3, 401)).clip(-2, 2))[:, bed]
    vp = vp * (random.uniform(1700, 2400) + random.uniform(0.3, 2.5) * level.clip(0))
    vs, density = vp / (random.uniform(1.9, 2.4) * np.sqrt(ratio)), 310 * vp**0.25 * np.sqrt(density)
    for _ in range(random.integers(0, 4)):
        across = (x - random.uniform(200, _WIDTH - 200)) / random.uniform(30, 300)
        inside = np.hypot(across, (level - random.uniform(280, 650)) / random.uniform(15, 80)) < 1
        pocket = (
            (4500, 2600, 2150) if random.random() < 0.4 else np.array([1300, 750, 1800]) * random.uniform(0.85, 1.2)
        )
        vp, vs, density = (np.where(inside, new, old) for new, old in zip(pocket, (vp, vs, density), strict=True))
    return {"vp": vp, "vs": vs, "density": density}


def main() -> int:
    """Print the misfits of the runs that give no warning, and return 1 if any is over the tolerance."""
    found, tolerance = np.array(in_parallel(measure, SEEDS)), ws.Solver().tolerance
    misfits, windows, _ = found[found[:, 2] == 0].T
    print(f"{len(found)} of {len(SEEDS)} models were run, and {len(found) - len(misfits)} gave a warning. Of the rest:")
    for name, values, allowed in (("gathers", misfits, tolerance), ("worst windows", windows, 5 * tolerance)):
        sizes = f"median {np.median(values):.2%}, worst {values.max():.2%}"
        print(f"{name}: {np.sum(values <= allowed)} within {allowed:.0%}; {sizes}")
    return int(misfits.max() > tolerance)


if __name__ == "__main__":
    sys.exit(main())
