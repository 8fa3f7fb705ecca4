"""Weak components and weak events beside strong ones, against the reflectivity method."""

import numpy as np
import pytest
from helpers import WATER, A, by, by_reflectivity, misfit, shot, stack, worst_misfit

import wavesim as ws
from wavesim.solvers.sem.gll import basis_of
from wavesim.solvers.sem.stop_bands import mass_factors

SPREAD = {"offset": np.arange(20.0, 201, 20), "wavelet": ws.Ricker(frequency=20), "near_field": True}
NODAL = {
    "vx level with a vertical force": (stack((A, 400), A | {"vp": 2040, "vs": 1020}), "force_z", "vx"),
    "vz level with an air gun": (stack((WATER, 320), {"vp": 1530, "vs": 400, "density": 1100}), "explosion", "vz"),
}


@pytest.mark.parametrize("grid_method", ["fd", pytest.param("sem", marks=pytest.mark.long)])
@pytest.mark.parametrize("name", NODAL)
def test_the_direct_wave_does_not_leak_into_a_component_where_it_vanishes(name, grid_method):
    model, kind, component = NODAL[name]
    run = shot(model, kind, z=20, depth=20, components=[component], end=0.55, **SPREAD)
    result = by(grid_method, run)
    assert worst_misfit(result, by_reflectivity(run)) < 0.005
    assert any("added in closed form" in note for note in result.plan.notes)


@pytest.mark.parametrize("grid_method", ["fd", "sem"])
def test_a_reflection_behind_ground_roll_is_accurate_in_its_own_window(grid_method):
    model = stack((A, 500), {"vp": 2300, "vs": 1200, "density": 2100})
    run = shot(model, "force_z", z=0, depth=0, components=["vz"], end=0.7, top="free", **SPREAD)
    late = np.abs(run.recording.time - 0.525) <= 0.075
    result, exact = by(grid_method, run)["vz"].data, by_reflectivity(run)["vz"].data
    assert np.linalg.norm(exact[:, late]) < 0.02 * np.linalg.norm(exact)
    assert misfit(result[:, late], exact[:, late]) < 0.03


def widest_gap(order, factors):
    """The relative width of the wider of the first two stop bands in an endless row of elements (Bloch's theorem)."""
    basis, gaps = basis_of(order), []
    stiffness = basis.derivative.T * basis.weights @ basis.derivative
    for sign, pair in (-1, slice(0, 2)), (1, slice(1, 3)):
        wrap = np.vstack([np.eye(order), sign * np.eye(order)[0]])
        masses = np.diag(wrap.T * (basis.weights * factors) @ wrap)
        squares = np.linalg.eigvalsh(wrap.T @ stiffness @ wrap / np.sqrt(np.outer(masses, masses)))
        low, high = np.sqrt(squares[pair])
        gaps.append(high / low - 1)
    return max(gaps)


@pytest.mark.parametrize("order", [6, 7, 8])
def test_a_row_of_equal_elements_has_no_stop_band_among_the_waves_that_it_carries(order):
    factors = mass_factors(order)
    assert widest_gap(order, factors) < widest_gap(order, np.ones(order + 1)) / 30
    assert basis_of(order).weights @ factors == pytest.approx(2)
