"""Models for calibration that each need one error law or one rule of the mesh. Random models hold too few of them."""

import numpy as np

import wavesim as ws
from validation.accuracy.limits import CLAY, HARD, SAND, SOIL, WATER, by_sem, layers_of, shot_on
from validation.accuracy.random_ground import Case, turned
from validation.accuracy.sea_floor import sea_floor


def _recording(run: ws.Run, direct_wave: bool, *components: str) -> ws.Run:
    receivers = run.receivers.replace(components=components)
    return run.replace(receivers=receivers, recording=run.recording.replace(direct_wave=direct_wave))


def _beside_an_averaged_floor() -> ws.Run:
    run = shot_on(layers_of(WATER, SAND, thicknesses=(200,)), "explosion", 50, 100, [200.1], 0.35)
    return _recording(run, True, "vx", "vz", "pressure")


def _hundred_wavelengths() -> ws.Run:
    run = shot_on(ws.Model(layers=[CLAY]), "force_z", 0, [6200], 0, 7.0, "free")
    return _recording(run, True, "vx", "vz", "pressure")


def _rock_under_soil() -> ws.Run:
    model = layers_of({"vp": 1600, "vs": 550, "density": 1800}, SAND, HARD, thicknesses=(70, 330))
    return _recording(shot_on(model, "explosion", 20, np.arange(50.0, 700, 90), 10, 0.9), False, "vx", "vz", "pressure")


def _ringing_soil() -> ws.Run:
    return shot_on(layers_of(SOIL, SAND, thicknesses=(4,)), "force_z", 1, [-75, 80, 150], 0, 1.5, "free")


def _dipping_seam() -> Case:
    model = layers_of(HARD, {"vp": 1600, "vs": 650, "density": 1700}, HARD, thicknesses=(100, 20))
    return turned(shot_on(model, "force_y", 108, [90, 140], 111, 0.25), 25)


def _in_a_stiff_bed() -> ws.Run:
    model = layers_of(CLAY, HARD, CLAY, thicknesses=(200, 2.4))
    return _recording(shot_on(model, "explosion", 201.8, [180, 240], 110, 0.45), True, "vx", "vz")


def _scholte_along_a_bed() -> ws.Run:
    return sea_floor(128)


def _strong_dip() -> Case:
    return turned(shot_on(layers_of(CLAY, HARD, thicknesses=(130,)), "force_y", 0, [-150, 7, 160, 300], 20), 45)


def _steep_ground() -> Case:
    run = shot_on(ws.Model(layers=[CLAY]), "explosion", 6, [-150, 90, 300], 0, 0.45, "free")
    return turned(_recording(by_sem(run), True, "vx", "vz"), -60)


def _valley() -> Case:
    run = _recording(
        by_sem(shot_on(ws.Model(layers=[CLAY]), "force_z", 0, [80, 260, 320], 0, 0.5, "free")), True, "vx", "vz"
    )
    model = run.model.replace(surface=[[-60, 0], [0, 45], [60, 0]])
    return Case(run.replace(model=model, source=run.source.replace(x=-180)), None, 0.0)


def _behind_ground_roll() -> ws.Run:
    model = layers_of(CLAY, {"vp": 2300, "vs": 1200, "density": 2100}, thicknesses=(500,))
    return shot_on(model, "force_z", 0, np.arange(40.0, 201, 20), 0, 0.75, "free")


def _nodal_in_water() -> ws.Run:
    model = layers_of(WATER, {"vp": 1530, "vs": 400, "density": 1100}, thicknesses=(220,))
    return _recording(shot_on(model, "explosion", 20, np.arange(60.0, 201, 20), 20, 0.45), True, "vz")


def _cusps() -> ws.Run:
    model = ws.Model(layers=[{"c11": 4e9, "c13": 7.5e9, "c33": 20e9, "c55": 2e9, "density": 2000}])
    return _recording(shot_on(model, "force_z", 50, [150, 250], 60, 0.45), True, "vx", "vz")


def _mud() -> ws.Run:
    model = ws.Model(layers=[{"vp": 1600, "vs": 150, "density": 1700}])
    return _recording(shot_on(model, "force_z", 0, [20, 35, 50], 0, 0.5, "free"), True, "vx", "vz")


def _rock_beside_soil() -> ws.Run:
    run = shot_on(layers_of(SOIL, HARD, thicknesses=(20,)), "force_z", 18, [30, 60], 23, 0.5, "free")
    return _recording(run, True, "vx", "vz")


def _faint_beds() -> ws.Run:
    model = layers_of(*[CLAY, CLAY | {"vs": 1040}] * 5, CLAY, thicknesses=(130, *[3, 7, 5] * 3))
    return shot_on(model, "force_y", 0, [100, 200], 20, 0.45)


def _steep_contact_to_a_strict_tolerance() -> Case:
    run = shot_on(layers_of(CLAY, SAND, thicknesses=(130,)), "force_y", 0, [-100, 120, 200], 20, 0.4)
    return turned(run.replace(solver=run.solver.replace(tolerance=0.001)), 70)


def _as_case(made: Case | ws.Run) -> Case:
    return made if isinstance(made, Case) else Case(made, made, 0.0)


def mesh_case(index: int) -> Case:
    return _as_case(MESH_CASES[index]())


def row_case(index: int) -> Case:
    return _as_case(ROW_CASES[index][0]())


MESH_CASES = (
    _steep_ground,
    _valley,
    _behind_ground_roll,
    _nodal_in_water,
    _cusps,
    _ringing_soil,
    _mud,
    _rock_beside_soil,
    _faint_beds,
    _steep_contact_to_a_strict_tolerance,
)
# For the rows: each with the dz [m] at which it is measured, which put its misfit near 1 %
ROW_CASES = (
    (_beside_an_averaged_floor, (2.5, 1.8, 1.2)),
    (_hundred_wavelengths, (3.2, 2.9)),
    (_rock_under_soil, (3.2, 2.9, 2.6)),
    (_ringing_soil, (0.16, 0.13, 0.1, 0.077)),
    (_strong_dip, (3.6, 3.4, 3.2)),
    (_dipping_seam, (2.0, 1.4)),
    (_in_a_stiff_bed, (3.0, 2.4, 1.7)),
    (_scholte_along_a_bed, (6.5, 5.8, 5.0)),
)
