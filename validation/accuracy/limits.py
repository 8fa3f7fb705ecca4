"""The cases that are hardest for the finite differences: their errors, and whether the run warns of them.

The spectral elements are measured on each case too. The reference is the reflectivity method: a dipping interface is a
flat one, rotated together with the survey. No trace is corrected near the source. The tests compare docs/limits.md with
what this module prints.
"""

import warnings
from typing import Any

import numpy as np

import wavesim as ws
from validation.accuracy.sea_floor import sea_floor
from validation.report import misfit

Rock = dict[str, Any]
_Case = tuple[ws.Run, ws.Run]
AIR = {"vp": 340.0, "vs": 0.0, "density": 1.2}
WATER = {"vp": 1500.0, "vs": 0.0, "density": 1000.0}
SOIL = {"vp": 600.0, "vs": 200.0, "density": 1700.0}
CLAY = {"vp": 2000.0, "vs": 1000.0, "density": 2000.0}
SAND = {"vp": 3000.0, "vs": 1500.0, "density": 2200.0}
HARD = {"vp": 4000.0, "vs": 2300.0, "density": 2500.0}
SPREAD = np.array([-150.0, 7.0, 160.0, 300.0])
DISTANCE = 130.0  # m from the source to a dipping interface


def shot_on(
    model: ws.Model, kind: str, z: float, offset: Any, depth: Any, end: float = 0.5, top: str = "absorbing"
) -> ws.Run:
    """Return a finite-difference run with a 15 Hz source of this `kind` at the depth `z`, and receivers at `depth` [m].

    The record ends at `end` [s] and has the one component that suits the source. Under an absorbing `top` only the
    reflections are recorded.
    """
    component = {"force_y": "vy", "force_z": "vz", "explosion": "pressure"}[kind]
    return ws.Run(
        model=model,
        source=ws.Source(kind=kind, x=0, z=z, wavelet=ws.Ricker(frequency=15)),
        receivers=ws.Receivers(offset=offset, z=depth, components=component),
        recording=ws.Recording(end=end, interval=0.002, direct_wave=top == "free"),
        solver=ws.Solver(method="fd", top=top, near_field=False),
    )


def layers_of(*rocks: Rock, thicknesses: tuple[float, ...]) -> ws.Model:
    """Return a model of flat layers of these `rocks` and `thicknesses` [m], in which the last rock is a half-space."""
    return ws.Model(layers=[*(rock | {"thickness": h} for rock, h in zip(rocks, thicknesses, strict=False)), rocks[-1]])


def _flat(run: ws.Run) -> _Case:
    """Return a flat-layered run, and as its reference the same run by the reflectivity method."""
    return run, run.replace(solver=run.solver.replace(method="reflectivity"))


def _dipping(upper: Rock, lower: Rock, kind: str, degrees: float, gridded: bool = False) -> _Case:
    """Return a run over one interface that dips by `degrees`, and the equivalent flat-layered reference run.

    `kind` is the source's. With `gridded` the model is a grid of 1 m cells whose symmetry axis is tilted with the dip.
    """
    cos, sin, z = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 300.0
    if gridded:
        across, down = np.meshgrid(np.arange(-800.0, 800), np.arange(1000.0), indexing="ij")
        below = (down - z) * cos - across * sin > DISTANCE
        cells: Rock = {key: np.where(below, value, upper.get(key, 0)) for key, value in lower.items()} | {
            "tilt": -degrees
        }
        model = ws.Model(grid=ws.Grid(dx=1, dz=1, x0=-800, **cells))
    else:
        model = ws.Model(layers=[upper | {"base": [[x, z + (DISTANCE + x * sin) / cos] for x in (-3000, 3000)]}, lower])
    turned = shot_on(model, kind, z, cos * SPREAD - sin * 20, z + sin * SPREAD + cos * 20)
    return turned, _flat(shot_on(layers_of(upper, lower, thicknesses=(DISTANCE,)), kind, 0, SPREAD, 20))[1]


def _beside(upper: Rock, lower: Rock, source: float, receivers: float, farthest: float, end: float) -> _Case:
    """Return a run of an explosion near an interface that dips 10 degrees, and the equivalent flat reference run.

    `source` and `receivers` are distances [m] below the interface, and `farthest` is the longest offset [m] along it.
    The records include the direct wave, and stop at `end` [s].
    """
    cos, sin, along = np.cos(np.radians(10)), np.sin(np.radians(10)), farthest * np.array([0.4, 0.7, 1])
    base = [[source * sin + side * cos, -source * cos + side * sin] for side in (-3000, 3000)]
    x, z = cos * along - sin * (receivers - source), sin * along + cos * (receivers - source)
    turned = shot_on(ws.Model(layers=[upper | {"base": base}, lower]), "explosion", 0, x, z, end)
    level = layers_of(upper, lower, thicknesses=(DISTANCE,))
    flat = shot_on(level, "explosion", DISTANCE + source, along, DISTANCE + receivers, end)
    turned, flat = (run.replace(recording=run.recording.replace(direct_wave=True)) for run in (turned, flat))
    return turned, _flat(flat)[1]


def _by_fourier(case: _Case) -> _Case:
    """Return a (run, reference) pair with the run's method changed to the Fourier pseudospectral solver."""
    return case[0].replace(solver=case[0].solver.replace(method="fourier")), case[1]


def _over_a_bed() -> _Case:
    """Return a run of wide-angle vz in water over a sea-floor bed 5.4 m thick, and its reflectivity reference run."""
    bed, rock = {"vp": 2011, "vs": 981, "density": 2147}, {"vp": 2403, "vs": 1372, "density": 2180}
    model = layers_of(WATER, bed, rock | {"epsilon": 0.097, "delta": -0.03}, thicknesses=(120.16, 5.4))
    run = shot_on(model, "explosion", 50, [160, 200], 60, 0.36)
    whole, receivers = run.recording.replace(direct_wave=True), run.receivers.replace(components="vz")
    return _flat(run.replace(recording=whole, receivers=receivers))


def cases() -> dict[str, _Case]:
    """Return the finite differences' hardest test cases by description, each as a run and its exact reference run."""
    film = layers_of(CLAY, WATER, SAND, thicknesses=(150, 2))
    air, soil = layers_of(AIR, CLAY, thicknesses=(0,)), layers_of(SOIL, SAND, thicknesses=(4,))
    geophones = [-75.0, 80.0, 150.0]
    return {
        "a streamer over a sea floor that dips 10 degrees": _dipping(WATER, SAND, "explosion", 10),
        "hydrophones 1 cm under that floor": _beside(WATER, SAND, -130, 0.01, 300, 0.5),
        "an explosion 25 cm inside rock that dips 10 degrees under air": _beside(AIR, CLAY, 0.25, 0.25, 40, 0.1),
        "nodes over thin beds": _flat(sea_floor(67)),
        "a Scholte wave along one bed": _flat(sea_floor(128)),
        "vz in the water at wide angles, over a bed two cells thick": _over_a_bed(),
        "2 m of water between solids": _flat(shot_on(film, "force_z", 50, SPREAD, 60)),
        "air as a level layer on rock, by `fourier`": _by_fourier(
            _flat(shot_on(air, "force_z", 40, [60, 120], 30, 0.15))
        ),
        "SH from a 25-degree slope in an anisotropic grid": _dipping(CLAY, SAND | {"gamma": 0.2}, "force_y", 25, True),
        "SH from a strong interface that dips 45 degrees": _dipping(CLAY, HARD, "force_y", 45),
        "Love waves in 4 m of lossless soil, vs 200 on 1500 m/s": _flat(
            shot_on(soil, "force_y", 1, geophones, 0, 1.5, "free")
        ),
        "Rayleigh waves in the same": _flat(shot_on(soil, "force_z", 1, geophones, 0, 1.5, "free")),
    }


def measure(run: ws.Run, reference: ws.Run) -> tuple[float, tuple[str, ...]]:
    """Simulate a run and its `reference`, and return the worst component's relative misfit and the run's warnings."""
    with warnings.catch_warnings(action="ignore"):
        result, exact = ws.simulate(run), ws.simulate(reference)
    return max(misfit(result[name], exact[name]) for name in result), result.plan.warnings


def by_sem(run: ws.Run) -> ws.Run:
    """Return a copy of the run that uses the spectral-element method."""
    return run.replace(solver=run.solver.replace(method="sem"))


def main() -> None:
    """Print a Markdown table of each hard case's misfit and warnings on a staggered grid, and its misfit by sem."""
    print("| case | misfit | warnings | sem |\n|---|---|---|---|")
    for name, (run, reference) in cases().items():
        (error, messages), (sem_error, _) = measure(run, reference), measure(by_sem(run), reference)
        print(
            f"| {name} | {100 * error:,.1f} % | {' / '.join(messages) or 'none'} | {100 * sem_error:.2f} % |",
            flush=True,
        )


if __name__ == "__main__":
    main()
