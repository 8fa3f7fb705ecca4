"""The reflectivity kernel for inversion, against the one for simulation, which solves the layers in another way."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import HARD, SHALE, SOURCES, WATER, A, B, misfit, shot, stack

import wavesim as ws
from wavesim.earth.model import layered_model_of
from wavesim.problem.shot_waves import pulse_of
from wavesim.solvers.reflectivity import solver as simulator
from wavesim.solvers.reflectivity.linearised import FlatShot, LinearisedSolver
from wavesim.solvers.reflectivity.solver import field_of
from wavesim.survey.wavelets.spectra import Synthesis

LOSSY = A | {"qp": 40, "qs": 25}
LAND = stack((LOSSY, 70), (SHALE, 45), (B, 60), HARD, law="constant_q")
SEA = stack((WATER, 70), (LOSSY, 45), (B, 60), HARD)
BURIED_WATER = stack((LOSSY, 70), (B, 45), (WATER, 60), HARD)
GEOMETRY = {"offset": (-60.0, 130.0, 300.0, 40.0, 170.0), "depth": (20.0, 20.0, 60.0, 100.0, 190.0), "end": 0.45}
CASES = {
    **{f"land-{kind}": (LAND, kind, {}) for kind in SOURCES},
    "land-free": (LAND, "force_z", {"top": "free", "z": 0.0, "depth": 0.0}),
    "land-deep-source": (LAND, "moment_tensor", {"top": "free", "z": 140.0}),
    "land-no-direct": (LAND, "force_x", {"direct_wave": False}),
    "sea-free": (SEA, "explosion", {"top": "free"}),
    "sea-ghosts": (SEA, "explosion", {"top": "ghosts", "z": 8.0}),
    "sea-ghosts-no-direct": (SEA, "force_z", {"top": "ghosts", "z": 8.0, "direct_wave": False}),
    "sea-source-in-rock": (SEA, "force_x", {"top": "free", "z": 90.0}),
    "buried-water": (BURIED_WATER, "force_x", {}),
    "buried-water-sh": (BURIED_WATER, "force_y", {"top": "free"}),
}


def run_of(case, spreading):
    model, kind, keys = CASES[case]
    run = shot(model, kind, method="reflectivity", precision="double", **GEOMETRY | keys)
    return run.replace(source=run.source.replace(spreading=spreading))


def linearised(run, *others):
    """The run's traces, and their first-order changes in the other models."""
    (x, z), pulse = run.receiver_positions(), pulse_of(run)
    levels, level = np.unique(z, return_inverse=True)
    synthesis = Synthesis(pulse, run.recording)
    solver = LinearisedSolver(run, pulse, x, level, synthesis.omega, run.recording.end - pulse.span(1e-6)[0])
    with ThreadPoolExecutor(2) as pool:
        shots = [FlatShot(layered_model_of(each), run.source.z, levels) for each in (run.model, *others)]
        fields = solver.fields(shots, pool)
    return {
        name: synthesis.traces(fields[field_of(name)] * (1 if name == "pressure" else 1j * synthesis.omega))
        for name in run.receivers.components
    }


def changes(model, step):
    """The model with each of a few numbers changed by this fraction, in each layer."""
    for index, layer in enumerate(model.layers):
        keys = {"vp": layer.vp * (1 + step), "density": layer.density * (1 + step)}
        keys |= {"vs": layer.vs * (1 + step), "epsilon": layer.epsilon + step} if layer.vs else {}
        keys |= {"gamma": layer.gamma + step} if layer.vs else {}
        keys |= {"thickness": layer.thickness * (1 + step)} if layer.thickness else {}
        keys |= {"qs": layer.material.qs * (1 + step)} if layer.material.qs else {}
        yield from (model.with_layer(index, **{key: value}) for key, value in keys.items())


@pytest.mark.parametrize("spreading", ["line", "point"])
@pytest.mark.parametrize("case", CASES)
def test_each_trace_is_that_of_a_simulation(case, spreading):
    run = run_of(case, spreading)
    exact = ws.simulate(run)
    for name, (traces,) in linearised(run).items():
        sizes = np.linalg.norm(exact[name].data, axis=1)
        assert (np.linalg.norm(traces - exact[name].data, axis=1) < 2e-4 * sizes + 1e-6 * sizes.max()).all(), name


def test_the_direct_wave_s_ghost_is_removed_under_a_free_surface():
    run = run_of("sea-free", "point")
    run = run.replace(recording=run.recording.replace(direct_wave=False, direct_ghost=False))
    assert misfit(linearised(run)["pressure"][0], ws.simulate(run)["pressure"]) < 2e-4


@pytest.mark.long_cases("^(?!sea-ghosts-point|land-free-line)")
@pytest.mark.parametrize("spreading", ["line", "point"])
@pytest.mark.parametrize("case", CASES)
def test_the_derivatives_are_the_central_differences_of_simulations(case, spreading, monkeypatch):
    # The simulations keep more evanescent waves than usual, as their last wavenumber jumps where epsilon passes 0.
    nepers = simulator._nepers
    monkeypatch.setattr(simulator, "_nepers", lambda setup: nepers(setup) + 6)
    run = run_of(case, spreading)
    found = linearised(run, *changes(run.model, 1e-7))
    for index, pair in enumerate(zip(changes(run.model, 1e-4), changes(run.model, -1e-4), strict=True), start=1):
        more, less = (ws.simulate(run.replace(model=model)) for model in pair)
        for name, traces in found.items():
            # Near 0 Hz, where no band lies, rounding spoils both methods' derivatives by anisotropy.
            exact, traces = np.diff(more[name].data - less[name].data, 2) / 2e-4, np.diff(traces, 2)
            # Some changes have no effect, such as gamma's on P-SV waves.
            error = np.linalg.norm(traces[index] / 1e-7 - exact) / (
                np.linalg.norm(exact) + np.linalg.norm(traces[0]) / 20
            )
            assert error < 2e-3, (name, index)
