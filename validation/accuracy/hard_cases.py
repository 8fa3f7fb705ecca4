"""Calibration models that each depend on one error law or one meshing rule. Random models hold too few such cases."""

import numpy as np

import wavesim as ws
from validation.accuracy.limits import CLAY, HARD, SAND, SOIL, WATER, by_sem, layers_of, shot_on
from validation.accuracy.random_ground import Case, turned
from validation.accuracy.sea_floor import sea_floor


def _recording(run: ws.Run, direct_wave: bool, *components: str) -> ws.Run:
    """Return a copy of the run that records these `components`, with or without the direct wave."""
    receivers = run.receivers.replace(components=components)
    return run.replace(receivers=receivers, recording=run.recording.replace(direct_wave=direct_wave))


def _beside_an_averaged_floor() -> ws.Run:
    """Return a test run with receivers 10 cm under a sea floor, for a grid that averages across that floor."""
    run = shot_on(layers_of(WATER, SAND, thicknesses=(200,)), "explosion", 50, 100, [200.1], 0.35)
    return _recording(run, True, "vx", "vz", "pressure")


def _hundred_wavelengths() -> ws.Run:
    """Return a test run in which a Rayleigh wave travels about 100 wavelengths over a uniform half-space."""
    run = shot_on(ws.Model(layers=[CLAY]), "force_z", 0, [6200], 0, 7.0, "free")
    return _recording(run, True, "vx", "vz", "pressure")


def _rock_under_soil() -> ws.Run:
    """Return a test run of reflections from two faster rocks under a slow top layer, with no direct wave."""
    model = layers_of({"vp": 1600, "vs": 550, "density": 1800}, SAND, HARD, thicknesses=(70, 330))
    return _recording(shot_on(model, "explosion", 20, np.arange(50.0, 700, 90), 10, 0.9), False, "vx", "vz", "pressure")


def _ringing_soil() -> ws.Run:
    """Return a test run in which surface waves reverberate in 4 m of lossless soil on fast rock."""
    return shot_on(layers_of(SOIL, SAND, thicknesses=(4,)), "force_z", 1, [-75, 80, 150], 0, 1.5, "free")


def _dipping_seam() -> Case:
    """Return a test case of SH channel waves in a slow seam that is 20 m thick and dips 25 degrees."""
    model = layers_of(HARD, {"vp": 1600, "vs": 650, "density": 1700}, HARD, thicknesses=(100, 20))
    return turned(shot_on(model, "force_y", 108, [90, 140], 111, 0.25), 25)


def _in_a_stiff_bed() -> ws.Run:
    """Return a test run with an explosion inside a stiff bed that is 2.4 m thick."""
    model = layers_of(CLAY, HARD, CLAY, thicknesses=(200, 2.4))
    return _recording(shot_on(model, "explosion", 201.8, [180, 240], 110, 0.45), True, "vx", "vz")


def _scholte_along_a_bed() -> ws.Run:
    """Return a test run in which a Scholte wave travels along a sea floor over one thin bed."""
    return sea_floor(128)


def _strong_dip() -> Case:
    """Return a test case of the SH reflection from a strong interface that dips 45 degrees."""
    return turned(shot_on(layers_of(CLAY, HARD, thicknesses=(130,)), "force_y", 0, [-150, 7, 160, 300], 20), 45)


def _steep_ground() -> Case:
    """Return a spectral-element test case with a shallow explosion under ground that slopes at 60 degrees."""
    run = shot_on(ws.Model(layers=[CLAY]), "explosion", 6, [-150, 90, 300], 0, 0.45, "free")
    return turned(_recording(by_sem(run), True, "vx", "vz"), -60)


def _valley() -> Case:
    """Return a spectral-element test case of surface waves that cross a V-shaped valley. It has no exact answer."""
    run = _recording(
        by_sem(shot_on(ws.Model(layers=[CLAY]), "force_z", 0, [80, 260, 320], 0, 0.5, "free")), True, "vx", "vz"
    )
    model = run.model.replace(surface=[[-60, 0], [0, 45], [60, 0]])
    return Case(run.replace(model=model, source=run.source.replace(x=-180)), None, 0.0)


def _behind_ground_roll() -> ws.Run:
    """Return a test run on land in which a weak, deep reflection arrives after strong ground roll."""
    model = layers_of(CLAY, {"vp": 2300, "vs": 1200, "density": 2100}, thicknesses=(500,))
    return shot_on(model, "force_z", 0, np.arange(40.0, 201, 20), 0, 0.75, "free")


def _nodal_in_water() -> ws.Run:
    """Return a test run of vz level with an explosion in water, where the direct wave has no vertical motion."""
    model = layers_of(WATER, {"vp": 1530, "vs": 400, "density": 1100}, thicknesses=(220,))
    return _recording(shot_on(model, "explosion", 20, np.arange(60.0, 201, 20), 20, 0.45), True, "vz")


def _cusps() -> ws.Run:
    """Return a test run in a uniform VTI rock that is anisotropic enough for its SV wavefront to have cusps."""
    model = ws.Model(layers=[{"c11": 4e9, "c13": 7.5e9, "c33": 20e9, "c55": 2e9, "density": 2000}])
    return _recording(shot_on(model, "force_z", 50, [150, 250], 60, 0.45), True, "vx", "vz")


def _mud() -> ws.Run:
    """Return a test run of surface waves on nearly incompressible mud, whose vp / vs is over 10."""
    model = ws.Model(layers=[{"vp": 1600, "vs": 150, "density": 1700}])
    return _recording(shot_on(model, "force_z", 0, [20, 35, 50], 0, 0.5, "free"), True, "vx", "vz")


def _rock_beside_soil() -> ws.Run:
    """Return a test run with the source just above the base of slow soil, and receivers in the hard rock below."""
    run = shot_on(layers_of(SOIL, HARD, thicknesses=(20,)), "force_z", 18, [30, 60], 23, 0.5, "free")
    return _recording(run, True, "vx", "vz")


def _faint_beds() -> ws.Run:
    """Return a test run of weak SH reflections from thin beds whose S speeds differ by 4 %."""
    model = layers_of(*[CLAY, CLAY | {"vs": 1040}] * 5, CLAY, thicknesses=(130, *[3, 7, 5] * 3))
    return shot_on(model, "force_y", 0, [100, 200], 20, 0.45)


def _steep_contact_to_a_strict_tolerance() -> Case:
    """Return a test case of the SH reflection from a contact that dips 70 degrees, at a tolerance of 0.001."""
    run = shot_on(layers_of(CLAY, SAND, thicknesses=(130,)), "force_y", 0, [-100, 120, 200], 20, 0.4)
    return turned(run.replace(solver=run.solver.replace(tolerance=0.001)), 70)


def _as_case(made: Case | ws.Run) -> Case:
    """Return a test case unchanged, or wrap a flat-layered run as a case that is its own reference model."""
    return made if isinstance(made, Case) else Case(made, made, 0.0)


def mesh_case(index: int) -> Case:
    """Build the hard test case number `index` for calibrating the spectral-element mesh."""
    return _as_case(MESH_CASES[index]())


def row_case(index: int) -> Case:
    """Build the hard test case number `index` for calibrating a staggered grid's row spacing."""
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
# The cases for the row spacing, each with the values of dz [m] that put its misfit near 1 %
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
