"""The compiled time steps agree with their plain numpy twins to rounding, from random fields in random rock."""

from types import SimpleNamespace

import numpy as np
import pytest
import twins

from wavesim.jit.lanes import LANES
from wavesim.solvers.fd import stepper as fd
from wavesim.solvers.pseudospectral import fftw
from wavesim.solvers.pseudospectral import stepper as pseudospectral
from wavesim.solvers.pseudospectral.derivatives import slip_patches
from wavesim.solvers.staggered.boundaries import Boundary
from wavesim.solvers.staggered.closure import Closure
from wavesim.solvers.staggered.fluid_solid import FluidSolidInterface, Side
from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, Axis, StaggeredGrid
from wavesim.solvers.staggered.points import Stencils
from wavesim.solvers.staggered.sampled_model import GridLayout, Physics, SampledModel

# Nothing is the same along x and z, or at the two ends of an axis, so that no mix-up can hide.
NX, NZ, DX, DZ, SPEED, DT = 96, 80, 5.0, 4.0, 2000.0, 4e-4
DIFFERENCES = np.array([[1.231, -0.104, 0.0206, -0.0036], [1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168]])
MEANS = np.array([[0.61, -0.14, 0.04, -0.01], [1225 / 2048, -245 / 2048, 49 / 2048, -5 / 2048]])
THREADS = 2
TOLERANCE = {np.float32: 3e-6, np.float64: 1e-13}  # of a field's largest value

PHYSICS = {
    "P-SV elastic": Physics(psv=True),
    "P-SV, one mechanism and bulk": Physics(psv=True, mechanisms=1, bulk=True),  # fd has loops for this alone
    "P-SV, three mechanisms": Physics(psv=True, mechanisms=3),
    "P-SV elastic TTI": Physics(psv=True, coupled=True),
    "P-SV TTI, only the stiffness tilted": Physics(psv=True, mechanisms=1, bulk=True, coupled=True),
    "P-SV TTI, two mechanisms and bulk": Physics(psv=True, mechanisms=2, bulk=True, coupled=True, coupled_loss=True),
    "SH elastic": Physics(psv=False),
    "SH, two mechanisms": Physics(psv=False, mechanisms=2),
    "SH TTI, two mechanisms": Physics(psv=False, mechanisms=2, coupled=True, coupled_loss=True),
}
FULLEST = ["P-SV TTI, two mechanisms and bulk", "SH TTI, two mechanisms"]
TYPICAL = {"bx": 1, "bz": 1, "c11": 1, "c33": 0.8, "c13": 0.3, "c55": 0.25, "root55": 0.5, "c15": 0.2, "c35": -0.15}
STRENGTH, RATE = 0.04, 0.5 / DT  # so that the memory variables count within a few steps


def random_model(
    physics, dtype, random, top_cells=9, fluid_solids=(), boundaries=(), heights=(), fluid=None, sea_q=True
):
    """Every node differs, but for some equal rows and columns, which are stored once. Only a triangle is tilted.

    `fluid` is a mask of the nodes that are fluid, which attenuate only if `sea_q` is true.
    """
    grid = StaggeredGrid(Axis(0.0, DX, NX, (14, 10)), Axis(0.0, DZ, NZ, (top_cells, 12), heights))
    row, column = np.indices((NZ, NX))
    properties = {}
    for name in physics.buoyancies() + physics.stiffnesses():
        values = TYPICAL.get(name, RATE if "rate" in name else STRENGTH) * random.uniform(0.7, 1.3, (NZ, NX))
        if name in physics.coupling_moduli():
            values[row < column + 20] = 0
        values[3:7] = values[3]
        values[:, -LANES:] = values[:, -2 * LANES : -LANES]
        properties[name] = values
    for name, values in properties.items() if fluid is not None else ():
        if (
            name[1:3] in ("55", "15", "35")
            or name == "root55"
            or (name.startswith(("d", "bulk")) and "rate" not in name and not sea_q)
        ):
            values[fluid] = 0
        elif name[1:3] in ("11", "33"):
            values[fluid] = properties[f"{name[0]}13{name[3:]}"][fluid]
    blocks = ({name: each[:, x : x + LANES] for name, each in properties.items()} for x in range(0, NX, LANES))
    return SampledModel.of(
        GridLayout(grid, 2200.0, SPEED, np.dtype(dtype), list(fluid_solids), boundaries), physics, blocks
    )


def random_stencils(fields, dtype, random):
    """Two for each field: one anywhere, and one in the bottom right corner's absorbing layers."""
    field, height, width = np.repeat(fields, 2), 7, 24
    row, column = random.integers(NZ - height, size=len(field)), random.integers(NX - width, size=len(field))
    row[::2], column[::2] = NZ - height, NX - width
    along_z, along_x = (random.standard_normal((len(field), size)).astype(dtype) for size in (height, width))
    return Stencils(field, row, column, along_z, along_x)


def source_and_probes(physics, dtype, random):
    return [random_stencils(np.arange(physics.fields), dtype, random) for _ in range(2)]


def random_fields(twin, physics, dtype, random, fluid=None):
    """(fields, nz, nx), which the twin starts from too."""
    fields = random.standard_normal((physics.fields, NZ, NX)).astype(dtype)
    if fluid is not None:
        fields[SXZ, fluid], fields[SXX, fluid] = 0, fields[SZZ, fluid]
    twin.state |= dict(zip(twins.FIELDS, fields.astype(float), strict=False))
    return fields


def assert_agreement(stepper, recorded, twin, probes, physics, dtype):
    pairs = {name: (stepper.field(slot), twin.state[name]) for slot, name in enumerate(twins.FIELDS[: physics.fields])}
    for name, (actual, wanted) in (pairs | {"probes": (recorded, twins.read(twin.state, probes))}).items():
        assert np.abs(actual - wanted).max() <= TOLERANCE[dtype] * np.abs(wanted).max(), name


def check_leapfrog(physics, dtype=np.float32, **layout):
    random, stride = np.random.default_rng(0), 3
    model = random_model(physics, dtype, random, **layout)
    patches = [patch for boundary in model.layout.boundaries for patch in boundary.patches(DIFFERENCES[1])]
    source, probes = source_and_probes(physics, dtype, random)
    series = random.standard_normal((3, stride, len(source.field))).astype(dtype)
    series[1] = 0  # The kernel skips a source that is off.
    twin = twins.Leapfrog(DIFFERENCES, model, DT, MEANS, fd.SPONGE, patches, source)
    coefficients = fd.LeapfrogCoefficients(model, fd.Operators(DIFFERENCES, MEANS, patches), DT, None)
    time_axis = SimpleNamespace(dt=DT, stride=stride)
    stepper = fd.LeapfrogStepper(coefficients, time_axis, source, np.concatenate(series), probes, THREADS)
    fields = random_fields(twin, physics, dtype, random, layout.get("fluid"))
    stepper.wave.fields[:, :, :NZ] = fields.reshape(physics.fields, NZ, -1, LANES).transpose(2, 0, 1, 3)
    recorded = np.zeros(len(probes.field), dtype)
    for sample in series:
        stepper.advance(recorded[None])
        for values in sample:
            twin.step(values)
        assert_agreement(stepper, recorded, twin, probes, physics, dtype)
    return coefficients.rock


def check_runge_kutta(physics, dtype=np.float32, **layout):
    random = np.random.default_rng(0)
    model = random_model(physics, dtype, random, **layout)
    source, probes = source_and_probes(physics, dtype, random)
    series = random.standard_normal((3, 3, len(source.field)))  # for three steps: at the start, middle and end
    series[1] = 0
    twin = twins.RungeKutta(model, DT, MEANS, pseudospectral.SPONGE, slip_patches(model.layout), source)
    coefficients = pseudospectral.RungeKuttaCoefficients(model, MEANS)
    stages = (pseudospectral.STAGE_SOURCE_WEIGHTS @ series).astype(dtype)
    stepper = pseudospectral.RungeKuttaStepper(coefficients, SimpleNamespace(dt=DT), source, stages, probes, THREADS)
    stepper.fields[:, : physics.fields, :NX] = random_fields(twin, physics, dtype, random).transpose(1, 0, 2)
    stepper.work[:] = stepper.fields
    recorded = np.zeros(len(probes.field), dtype)
    for values in series:
        stepper.advance(recorded[None])
        twin.step(*values)
        assert_agreement(stepper, recorded, twin, probes, physics, dtype)


@pytest.mark.parametrize("physics", PHYSICS)
def test_the_leapfrog_step_equals_its_twin(physics):
    check_leapfrog(PHYSICS[physics])


@pytest.mark.parametrize("physics", ["P-SV elastic", *FULLEST])
def test_the_leapfrog_step_equals_its_twin_on_stretched_rows(physics):
    check_leapfrog(PHYSICS[physics], heights=tuple(1.02 ** np.arange(NZ)))


@pytest.fixture(scope="module")
def boundaries():
    surface, floor = (Closure.fitted(DIFFERENCES[1], 0.4, True, is_free) for is_free in (True, False))
    return Boundary(surface, 0.5 * DZ, 0), Boundary(floor, 45.5 * DZ, 45)


@pytest.mark.parametrize("physics", ["P-SV, one mechanism and bulk", *FULLEST])
def test_the_leapfrog_step_equals_its_twin_at_a_free_surface_and_a_sea_floor(physics, boundaries):
    check_leapfrog(PHYSICS[physics], top_cells=0, boundaries=boundaries)


@pytest.mark.parametrize("physics", ["P-SV elastic", "P-SV, one mechanism and bulk", "P-SV, three mechanisms"])
@pytest.mark.parametrize("is_free", [False, True])
def test_the_acoustic_step_equals_its_twin(physics, is_free, boundaries):
    top = {"top_cells": 0, "boundaries": boundaries[:1]} if is_free else {"heights": tuple(1.02 ** np.arange(NZ))}
    rock = check_leapfrog(PHYSICS[physics], fluid=np.ones((NZ, NX), bool), **top)
    assert (rock.fluid.end == NZ).all()


@pytest.mark.parametrize("physics", ["P-SV, one mechanism and bulk", FULLEST[0]])
@pytest.mark.parametrize("sea_q", [False, True])
def test_the_leapfrog_step_equals_its_twin_under_a_sloping_sea(physics, sea_q):
    row, column = np.indices((NZ, NX))
    rock = check_leapfrog(PHYSICS[physics], fluid=row < 50 + 15 * np.sin(column / 15), sea_q=sea_q)
    assert 25 < rock.fluid.end.min() < rock.fluid.end.max() < 65
    assert rock.fluid.is_lossy == sea_q


@pytest.mark.parametrize("physics", PHYSICS)
def test_the_runge_kutta_step_equals_its_twin(physics):
    check_runge_kutta(PHYSICS[physics])


@pytest.mark.parametrize("physics", FULLEST)
def test_the_runge_kutta_step_equals_its_twin_at_a_fluid_solid_interface(physics):
    above, below = Side(19, -1, 0.7), Side(20, 1, 0.3)
    check_runge_kutta(PHYSICS[physics], fluid_solids=[FluidSolidInterface(0, 19.7 * DZ, above, below, below, NZ - 20)])


@pytest.mark.parametrize("physics", FULLEST)
def test_the_runge_kutta_step_equals_its_twin_without_fftw(physics, monkeypatch):
    monkeypatch.setattr(fftw, "is_available", lambda: False)
    check_runge_kutta(PHYSICS[physics])


@pytest.mark.long
@pytest.mark.parametrize("check", [check_leapfrog, check_runge_kutta])
@pytest.mark.parametrize("physics", FULLEST)
def test_the_steps_equal_their_twins_in_double_precision(check, physics):
    check(PHYSICS[physics], np.float64)
