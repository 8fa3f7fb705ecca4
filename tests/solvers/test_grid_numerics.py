"""Laws that the time-domain solvers must keep."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import CUSPED, HARD, SHALE, WATER, A, B, by, by_reflectivity, misfit, shot, stack, turned, worst_misfit

import wavesim as ws
from wavesim.solvers.fd.scheme import FiniteDifferences
from wavesim.solvers.pseudospectral import fftw
from wavesim.solvers.pseudospectral.scheme import Pseudospectral

LOSSY = A | {"qp": 30, "qs": 20}
BOX = {"dx": 10, "dz": 10}
BOXES = {"fourier": BOX, "fd": BOX, "sem": {}}
any_grid = pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")


@any_grid
@pytest.mark.long
@pytest.mark.parametrize("kind", ["explosion", "force_y"])
def test_error_falls_16_fold_when_dt_is_halved(kind):
    model = stack((LOSSY, 103), B | {"qp": 15, "qs": 10})
    results = [ws.simulate(shot(model, kind, end=0.3, dt=0.0012 / 2**n, precision="double", **BOX)) for n in range(3)]
    errors = [worst_misfit(coarse, fine) for coarse, fine in pairwise(results)]
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 16, rtol=0.05)


@any_grid
@pytest.mark.long
@pytest.mark.parametrize("there, back", [("xz", "zx"), ("zz", "zz"), ("yy", "yy")])
def test_reciprocity_across_a_folded_lossy_anisotropic_model(there, back, staggered):
    fold = LOSSY | {"epsilon": 0.2, "gamma": 0.1, "tilt": 20, "base": [[0, 150], [150, 260], [300, 180]]}
    model = stack(fold, (HARD | {"qs": 10}, 23), B)

    def trace(start, finish, axes):
        run = shot(
            model,
            f"force_{axes[0]}",
            x=start[0],
            z=start[1],
            offset=finish[0] - start[0],
            depth=finish[1],
            components=[f"v{axes[1]}"],
            dt=0.0007,
            method=staggered,
            precision="double",
            **BOX,
        )
        return ws.simulate(run.replace(solver=run.solver.replace(x=(-150, 450), z=(-100, 480))))[f"v{axes[1]}"].data

    one, other = (21.3, 40.7), (283.1, 333.3)
    assert misfit(trace(one, other, there), trace(other, one, back)) < 2e-4


def boxed(run, x, z):
    return run.replace(solver=run.solver.replace(x=x, z=z))


@pytest.mark.long_cases("(fourier|sem)-rock2")
@pytest.mark.parametrize("rock, kind, cells", [(A, "force_z", 20), (A, "force_y", 20), (CUSPED, "force_z", None)])
def test_edges_echo_under_half_a_percent(rock, kind, cells, method):
    corners = {"offset": [-190, 190, 0, 190], "depth": [-190, 0, 190, 190]}
    run = shot(stack(rock), kind, z=0, wavelet=ws.Ricker(frequency=12), end=0.9, absorbing_cells=cells, **corners)
    run = boxed(run, (-200, 200), (-200, 200))
    assert worst_misfit(by(method, run), by_reflectivity(run)) < 0.005


def test_edges_echo_under_a_percent_in_tilted_rock_with_cusps():
    corners = np.array([[-190, 190, 0, 190], [-190, 0, 190, 190]])
    options = {"z": 0, "wavelet": ws.Ricker(frequency=12), "end": 0.9, "components": ["pressure"]}
    tilted = shot(stack(CUSPED | {"tilt": 30}), offset=corners[0], depth=corners[1], method="fd", **options)
    x, z = turned(*corners, -30)
    exact = by_reflectivity(shot(stack(CUSPED), offset=x, depth=z, **options))
    assert worst_misfit(ws.simulate(boxed(tilted, (-200, 200), (-200, 200))), exact) < 0.01


LONG_RUNS = {
    "water over lossy rock": (stack((WATER, 75), A | {"qp": 20, "qs": 20}), "explosion", 200_000),
    "lossless mud": (stack((WATER, 75), {"vp": 1700, "vs": 400, "density": 1800}), "force_z", 40_000),
    "cusps": (stack(CUSPED), "force_z", 15_000),
    "lossless slow channel": (stack((HARD, 30), (A | {"vs": 500}, 42), HARD), "force_z", 40_000),
    "Q beside none, dipping": (
        stack(A | {"base": [[-50, 20], [60, 110]]}, HARD | {"qp": 5, "qs": 5}),
        "force_x",
        15_000,
    ),
    "SH, dipping": (stack(A | {"vs": 300, "base": [[-50, 20], [60, 110]]}, HARD), "force_y", 15_000),
    "dipping sea floor": (stack(WATER | {"base": [[-50, 70], [60, 110]]}, B), "explosion", 15_000),
    "epsilon 0.3 and Q 10": (stack(B | {"epsilon": 0.3, "qp": 10, "qs": 10}), "force_z", 15_000),
    "qp near its limit": (stack((A | {"qp": 75, "qs": 20}, 73), B), "explosion", 15_000),
    "delta above epsilon": (stack(B | {"epsilon": 0.05, "delta": 0.2}), "force_z", 15_000),
    "tilted cusps": (stack(CUSPED | {"tilt": 30}), "force_z", 15_000),
    "tilted Q under water": (stack((WATER, 75), SHALE | {"tilt": 40, "qs": 10}, law="constant_q"), "explosion", 8_000),
}
UNDER_A_FREE_SURFACE = {
    "half-space": (stack(A), "force_z", 40_000),
    "soft, thin top": (stack((A | {"vs": 300}, 17), HARD), "force_x", 160_000),
    "cusps": (stack(CUSPED), "force_z", 40_000),
    "SH, outcrop": (stack(A | {"base": [[-50, -20], [60, 110]]}, HARD), "force_y", 40_000),
    "tilted below": (stack((LOSSY, 35), SHALE | {"tilt": 40}), "force_z", 40_000),
    "sea": (stack((WATER, 75), LOSSY), "explosion", 40_000),
}


@any_grid
@pytest.mark.long
@pytest.mark.parametrize("name", LONG_RUNS)
def test_nothing_grows_at_the_longest_step_allowed(name, staggered):
    assert_nothing_grows(*LONG_RUNS[name], method=staggered)


@any_grid
@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["water over lossy rock", "tilted cusps", "epsilon 0.3 and Q 10", "delta above epsilon"]
)
def test_nothing_grows_on_spectral_elements(name):
    assert_nothing_grows(*LONG_RUNS[name], method="sem")


@any_grid
@pytest.mark.long
@pytest.mark.parametrize("name", UNDER_A_FREE_SURFACE)
def test_nothing_grows_under_a_free_surface(name):
    assert_nothing_grows(*UNDER_A_FREE_SURFACE[name], method="fd", top="free")


def assert_nothing_grows(model, kind, steps, **solver):
    run = shot(model, kind, offset=30, depth=[40, 90], interval=0.004, absorbing_cells=16, **BOX, **solver)
    run = boxed(run, (-60, 90), (0, 140))
    # The stencils are fitted to the record's length, and the limit is theirs.
    run = run.replace(recording=run.recording.replace(end=steps * ws.plan(run).details["stable_dt"]))
    result = ws.simulate(run.replace(solver=run.solver.replace(dt=ws.plan(run).details["stable_dt"])))
    for component, gather in result.items():
        first, second, *_, last = (np.abs(part).max() for part in np.array_split(gather.data, 5, axis=1))
        assert last < 0.05 * first
        # vx in a fluid is a time integral of the pressure gradient, whose rounding docs/limits.md allows for.
        drifts = (steps, solver["method"], component) == (200_000, "fourier", "vx")
        assert last < (5e-5 * first if drifts else max(1.5 * second, 1e-5 * first))


@pytest.mark.long_cases("fourier")
def test_amplitudes_do_not_depend_on_the_grid_or_the_step(method):
    run = shot(stack((LOSSY, 143), B), "force_z", offset=[-220, 300], end=0.45, method=method)
    automatic = ws.simulate(run)
    details = automatic.plan.details
    for finer in ({"dx": details["dx"] / 2}, {"dt": details["dt"] / 2}):
        assert worst_misfit(ws.simulate(run.replace(solver=run.solver.replace(**finer))), automatic) < 0.005


def test_an_off_grid_source_gives_mirror_image_traces(method):
    run = shot(stack(A), x=501.3, z=498.2, offset=[-200, 200], depth=530, end=0.3, method=method, **BOXES[method])
    result = ws.simulate(boxed(run, (0, 1000), (0, 1000)))
    for name, sign in (("vx", -1), ("vz", 1), ("pressure", 1)):
        assert misfit(sign * result[name].data[0], result[name].data[1]) < 1e-3


def test_a_model_scaled_by_1e_4_gives_the_same_waveforms(method):
    def run(scale):
        model = stack((LOSSY, 140 * scale), B, frequency=15 / scale)
        lengths = {"z": 50 * scale, "offset": [30 * scale, 250 * scale], "depth": 60 * scale}
        times = {"wavelet": ws.Ricker(frequency=15 / scale), "end": 0.4 * scale, "interval": 0.002 * scale}
        return by(method, shot(model, "force_z", components=["uz"], **lengths, **times))["uz"].data

    assert misfit(run(1e-4), run(1)) < 1e-4


def test_the_record_does_not_depend_on_the_solver_step(staggered):
    run = shot(stack(A), "force_y", offset=400, end=1.0, dt=0.00037, method=staggered)
    result = ws.simulate(run)
    np.testing.assert_allclose(result["vy"].time, np.arange(501) * 0.002)
    assert worst_misfit(result, ws.closed_form(run)) < 0.002


@pytest.mark.long
def test_threads_precision_and_fft_library_agree(monkeypatch, all_cores):
    run = shot(stack(LOSSY | {"base": [[0, 130], [200, 170]]}, B), offset=[250, 300], end=0.25)
    reference = ws.simulate(run.replace(solver={"precision": "double"}))
    assert reference["vz"].data.dtype == np.float64
    assert worst_misfit(ws.simulate(run, threads=1), reference) < 1e-4
    monkeypatch.setattr(fftw, "is_available", lambda: False)
    result = ws.simulate(run)
    assert result.plan.details["fft"] == "scipy"
    assert worst_misfit(result, reference) < 1e-4


def test_progress_rises_to_1(method):
    shares = []
    ws.simulate(shot(stack((A, 100), B), "force_y", end=0.2, direct_wave=False, method=method), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.2
    assert shares[-1] == 1


@any_grid
def test_a_run_that_blows_up_stops(monkeypatch, staggered):
    monkeypatch.setattr(Pseudospectral if staggered == "fourier" else FiniteDifferences, "cfl_limit", lambda *_: 1.0)
    with pytest.raises(ws.SimulationError, match="not finite"):
        ws.simulate(shot(stack(B), dt=0.004, end=1.0, method=staggered, **BOX))
