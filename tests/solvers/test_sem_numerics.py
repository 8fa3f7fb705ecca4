"""The spectral elements as a numerical scheme: their kernels, their laws of conservation and their convergence."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import CUSPED, HARD, SHALE, WATER, A, B, misfit, shot, stack, worst_misfit
from sem_twin import Twin, unpacked

import wavesim as ws
from validation.accuracy import random_ground
from validation.calibration.element_sponge import echoes, mean_echo
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.constants import MESH_SHAPE
from wavesim.solvers.sem import solver
from wavesim.solvers.sem.absorbing import ElementSponge
from wavesim.solvers.sem.gll import basis_of
from wavesim.solvers.sem.storage import FLUID, components_of
from wavesim.solvers.sem.wavefield import MeshWavefield, silent_shot

FLOOR = [[-60, 60], [20, 95], [70, 80], [150, 120]]
PINCHING = [[-60, 190], [150, 120]]
TILTED = SHALE | {"tilt": 35}
HILL = [[-50, 0], [10, -30], [90, 10]]
LOSSY = {"qp": 30, "qs": 15}


def small(model, kind="explosion", **options):
    return shot(model, kind, **({"z": 30, "offset": [90], "depth": 100, "end": 0.3, "method": "sem"} | options))


def noisy(run, operator_of):
    """The run's time loop, and its wavefield filled with noise."""
    loop = solver.design(ShotSetup.of(run), 1).discretise().loop
    operator = operator_of(loop)
    wavefield = MeshWavefield(loop.assembly, operator, silent_shot(operator), 1, 1)
    for zone in loop.assembly.zones:
        fields, per_mass = zone.fields_in(wavefield.fields), zone.per_mass_in(operator.nodes)
        fields = fields[:, :, : components_of(zone.kind)]
        fields[:] = np.random.default_rng(0).normal(size=fields.shape) * np.sqrt(per_mass)
    return loop, wavefield


TWINS = {
    "sea": (stack(WATER | {"base": FLOOR}, A | LOSSY | {"base": PINCHING}, TILTED | LOSSY), "explosion", "free"),
    "a sill of water": (stack((B, 20), WATER | {"base": FLOOR}, A | LOSSY, law="constant_q"), "force_z", "absorbing"),
    "SH": (stack(A | LOSSY | {"base": FLOOR}, TILTED | {"base": PINCHING}, B).replace(surface=HILL), "force_y", "free"),
}


@pytest.mark.parametrize("name", TWINS)
def test_the_kernels_are_their_numpy_twin(name):
    model, kind, top = TWINS[name]
    run = small(model, kind, top=top)
    loop, wavefield = noisy(run, lambda loop: loop.operator._replace(layers=0 * loop.operator.layers))
    dt = loop.time_axis.dt
    twin, (fields, changes) = (
        Twin(loop.assembly, solver.relaxation_step(loop.assembly.sampler.setup.waves, dt)),
        unpacked(loop.assembly, wavefield.fields.astype(float)),
    )
    for _ in range(7):
        changes = [v + dt**2 * a for v, a in zip(changes, twin.accelerations(fields), strict=True)]
        fields = [u + v for u, v in zip(fields, changes, strict=True)]
    wavefield.advance(dt, 1, 8)
    for found, expected, mass in zip(unpacked(loop.assembly, wavefield.fields)[0], fields, twin.masses, strict=True):
        assert misfit(found * np.sqrt(mass), expected * np.sqrt(mass)) < 1e-5


def energy(loop, twin, wavefield):
    """That which leapfrog steps keep, half a step ago. A fluid's pressure is minus its acceleration."""
    (now, changes), dt = unpacked(loop.assembly, wavefield.fields.astype(float)), loop.time_axis.dt
    before, total = [u - v for u, v in zip(now, changes, strict=True)], 0.0
    pressures = zip(twin.accelerations(now), twin.accelerations(before), strict=True)
    for zone, mass, u, v, (p, q) in zip(twin.zones, twin.masses, now, changes, pressures, strict=True):
        if zone.kind == FLUID:
            total += (mass * p * q).sum() - (v * twin.elastic_force(zone, v)).sum() / dt**2
        else:
            total += (mass * v**2).sum() / dt**2 - (u * twin.elastic_force(zone, u - v)).sum()
    return total / 2


@pytest.mark.long
def test_energy_is_conserved_without_loss_or_absorbing_layers():
    model = stack(WATER | {"base": FLOOR}, A | {"base": PINCHING}, (TILTED, 90), (WATER, 30), HARD)
    loop, wavefield = noisy(small(model, top="free", precision="double"), lambda loop: loop.assembly.undamped())
    twin, dt = Twin(loop.assembly), loop.time_axis.dt

    first, start = energy(loop, twin, wavefield), wavefield.fields.copy()
    wavefield.advance(dt, 1, 5000)
    assert misfit(wavefield.fields, start) > 0.5
    assert energy(loop, twin, wavefield) == pytest.approx(first, rel=1e-9)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")
def test_the_error_falls_exponentially_with_the_order():
    flat = shot(stack((WATER, 150), B), z=90, offset=[230, 300], depth=[70, 200], end=0.3, components=["vx", "vz"])
    case, errors = random_ground.turned(flat, 15), []
    for order in (4, 6, 8):
        size = {"dx": 40 / order, "dz": 40 / order, "x": (-400, 700), "z": (-400, 700)}
        run = case.run.replace(
            solver=ws.Solver(method="sem", order=order, precision="double", near_field=False, **size)
        )
        errors.append(random_ground.worst_misfit(ws.simulate(run), random_ground.exact_gathers(case)))
    gains = [coarse / fine for coarse, fine in pairwise(errors)]
    # An exponential gains as much from 6 to 8 as from 4 to 6, and a power of the order only this.
    by_a_power = gains[0] ** (np.log(8 / 6) / np.log(6 / 4))
    assert gains[0] > 10 and gains[1] > 1.5 * by_a_power


@pytest.mark.long
@pytest.mark.parametrize("axis", "xz")
def test_reciprocity_across_a_sloping_sea_floor(axis):
    """A force in the rock heard as pressure is the rock's velocity from an explosion, times the bulk modulus."""
    model = stack(WATER | {"base": FLOOR}, A | LOSSY | {"base": PINCHING}, TILTED | LOSSY)
    water, rock = (-20.3, 30.7), (130.1, 180.3)

    def setup(start, finish, kind, name):
        place = {"x": start[0], "z": start[1], "offset": finish[0] - start[0], "depth": finish[1]}
        return ShotSetup.of(small(model, kind, components=[name], top="free", precision="double", **place))

    design = solver.design(setup(water, rock, "explosion", f"v{axis}"), 1)
    discretisation = design.discretise()
    there = discretisation.loop
    assert not any(each.loops for each in discretisation.corrections)
    # The other shot would get a mesh of its own, with other errors.
    sampler = replace(there.assembly.sampler, setup=setup(rock, water, f"force_{axis}", "pressure"))
    back = replace(there, assembly=replace(there.assembly, sampler=sampler))
    velocity, pressure = (
        replace(loop, active=silent_shot(loop.operator).active).run(1, lambda steps: None, None)[0][name]
        for loop, name in ((there, f"v{axis}"), (back, "pressure"))
    )
    assert misfit(pressure, -WATER["density"] * WATER["vp"] ** 2 * velocity) < 1e-6


ENDURANCE = {
    "a sloping sea floor": (stack(WATER | {"base": FLOOR}, A), "explosion", 200_000),
    "tilted cusps under a hill": (stack(CUSPED | {"tilt": 30}).replace(surface=HILL), "force_z", 200_000),
    "a channel, whose waves run backward": (stack((HARD, 30), (A, 60), HARD), "force_z", 60_000),
    "ice": (stack((HARD, 20), WATER | {"base": FLOOR}, B), "explosion", 60_000),
    "SH at a pinch-out": (stack(A | {"base": FLOOR}, B | {"base": PINCHING}, HARD), "force_y", 60_000),
}


@pytest.mark.long
@pytest.mark.parametrize("name", ENDURANCE)
def test_noise_does_not_grow_at_the_longest_step_allowed(name):
    """With no loss but that of the absorbing layers, and every mode excited."""
    model, kind, steps = ENDURANCE[name]
    run = small(model, kind, top="free", absorbing_cells=24, end=0.15)
    run = run.replace(solver=run.solver.replace(dt=ws.plan(run).details["stable_dt"]))
    (loop, wavefield), sizes = noisy(run, lambda loop: loop.operator), []
    twin = Twin(loop.assembly)
    for _ in range(10):
        wavefield.advance(loop.time_axis.dt, 1, 1 + steps // 10)
        sizes.append(energy(loop, twin, wavefield))
    assert sizes[-1] > 0 and sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("name", ENDURANCE)
def test_the_measured_cfl_limit_is_close_under_the_true_one(name):
    model, kind, _ = ENDURANCE[name]
    run = small(model, kind, top="free")
    for share, grows in ((1.0, False), (1.04, True)):
        _, wavefield = noisy(run, lambda loop: loop.assembly.undamped())
        start = np.abs(wavefield.fields).max()
        wavefield.advance(share * ws.plan(run).details["stable_dt"], 1, 1000)
        assert (not np.abs(wavefield.fields).max() < 1e3 * start) == grows


@pytest.mark.long
def test_threads_change_no_bit_and_precision_little(all_cores):
    run = shot(
        stack(WATER | LOSSY | {"qs": None, "base": FLOOR}, A | LOSSY), offset=[200, 400], method="sem", top="free"
    )
    one, two = (ws.simulate(run, threads=threads) for threads in (1, 2))
    assert one.plan.details["threads"] == 1
    assert all(np.array_equal(one[name].data, two[name].data) for name in one)
    assert worst_misfit(one, ws.simulate(run.replace(solver=run.solver.replace(precision="double")))) < 2e-4


@pytest.mark.parametrize("law", ["sls", "constant_q"])
@pytest.mark.long
def test_two_mechanisms_take_under_150_bytes_a_node_in_a_grid_whose_cells_all_differ(law):
    noise = 1 + 0.03 * np.random.default_rng(0).random((300, 200))
    grid = {key: value * noise for key, value in (A | LOSSY).items()}
    run = small(
        ws.Model(grid={"dx": 8, "dz": 8, **grid}, attenuation={"frequency": 15, "law": law}), x=1200, z=800, end=1.2
    )
    design = solver.design(ShotSetup.of(run), 1)
    design.discretise()
    tracemalloc.start()
    loop = design.discretise().loop
    wavefield = MeshWavefield(loop.assembly, loop.operator, silent_shot(loop.operator), 1, 1)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    mechanisms, bulk = loop.assembly.sampler.mechanisms
    assert wavefield.fields.size and held / design.mesh.node_count < 150 * max(1, (mechanisms + bulk) / 2)
    assert design.mesh_memory == pytest.approx(held, rel=0.3)


@pytest.mark.parametrize("order", range(2, 11))
def test_the_quadrature_and_the_derivative_are_exact_for_polynomials(order):
    basis = basis_of(order)
    assert basis.weights @ basis.nodes ** (2 * order - 2) == pytest.approx(2 / (2 * order - 1))
    assert basis.derivative @ basis.nodes**order == pytest.approx(order * basis.nodes ** (order - 1), abs=1e-10)
    # The moments of a step, whose value is 1 above 0.3.
    step = basis.projection(np.array([-1, 0.3, 1]))[:, 1]
    for power in range(order - 1):
        assert basis.weights @ (step * basis.nodes**power) == pytest.approx((1 - 0.3 ** (power + 1)) / (power + 1))


@pytest.mark.parametrize("order", [3, 6, 9])
def test_a_sponge_can_only_take_energy_and_no_more_than_there_is(order):
    sponge = ElementSponge.for_waves(order, 6, 30.0, 0.005)
    shares = np.linalg.eigvalsh(sponge.momentum_loss(2.0) / np.sqrt(np.outer(sponge.masses, sponge.masses)))
    assert shares.min() > -1e-12 and 0.5 < shares.max() <= 1


def test_the_sponges_constants_are_near_the_best_and_echo_under_a_fifth_of_a_percent():
    assert mean_echo(MESH_SHAPE) < 0.002
    at_all_angles, head_on = np.exp(np.log(echoes(MESH_SHAPE)).mean(axis=0))
    assert at_all_angles < 0.002 and head_on < 0.0005
    for name in ("strength", "onset", "reach"):
        for factor in (0.5, 2):
            other = replace(MESH_SHAPE, **{name: factor * getattr(MESH_SHAPE, name)})
            assert mean_echo(other) > mean_echo(MESH_SHAPE)
