"""A solver's three stages, the table of methods, and what a dry run pays for."""

import dataclasses
from importlib import import_module
from typing import get_args

import numpy as np
import pytest
from helpers import ROOT, SHALE, WATER, A, B, shot, stack, wavesim

import wavesim as ws
from wavesim.problem.methods import METHODS
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.shot import Simulation
from wavesim.simulation.shot_design import _SOLVERS
from wavesim.solvers.staggered.solver import GridDesign

DIPPING = stack(A | {"base": [[-100, 100], [300, 200]]}, B)


def test_every_method_has_its_abilities_and_its_solver():
    assert set(get_args(ws.Solver.model_fields["method"].annotation)) == set(METHODS) == {*_SOLVERS, "auto"}


@pytest.mark.parametrize("name", _SOLVERS)
@pytest.mark.parametrize(
    "ability, run",
    [
        ("any_model", lambda name: shot(DIPPING, method=name)),
        ("free_surface", lambda name: shot(stack(A), method=name, top="free")),
        ("has_grid", lambda name: shot(stack(A), method=name).replace(snapshots={"times": [0.1]})),
    ],
)
def test_a_method_does_what_the_table_says_and_names_those_that_do_the_rest(name, ability, run):
    if getattr(METHODS[name], ability):
        assert ws.plan(run(name)).method == name
        return
    with pytest.raises(ws.InputError) as error:
        run(name)
    for other, method in METHODS.items():
        assert (f'"{other}"' in str(error.value)) == getattr(method, ability)


@pytest.mark.parametrize("name", _SOLVERS)
def test_the_stages_are_frozen_and_propagating_can_be_repeated(name):
    run = shot(stack((A | {"qs": 30}, 140), B), method=name, direct_wave=False, end=0.3)
    design = import_module(_SOLVERS[name]).design(ShotSetup.of(run), 1)
    discretisation = design.discretise()
    for stage in (design, discretisation):
        with pytest.raises(dataclasses.FrozenInstanceError):
            stage.threads = 2
    first, second = (discretisation.propagate(lambda share: None, None)[0]["vz"] for _ in range(2))
    assert first.any() and np.array_equal(first, second)


def test_a_dry_run_samples_nothing_and_says_that_its_step_is_an_estimate(monkeypatch):
    monkeypatch.delattr(GridDesign, "_sample")
    printed = wavesim("run", ROOT / "runs" / "kimmeridge.toml", "--dry-run")
    assert "of dt = " in printed.stdout and "are estimates" in printed.stderr


@pytest.mark.parametrize(
    "model", [stack(B), DIPPING, stack((WATER, 150), B | {"qs": 20}), stack((A, 120), SHALE | {"tilt": 40})]
)
def test_the_estimate_has_the_plans_grid_and_nearly_its_step(model, method):
    simulation = Simulation(shot(model, method=method, offset=[5, 300], near_field=True), 1)
    estimate, plan = simulation.estimate.details, simulation.plan.details
    for key in (*(("columns", "rows") if method == "sem" else ("nx", "nz")), "dx", "dz", "near_field_channels"):
        assert estimate[key] == plan[key]
    assert estimate["stable_dt"] == pytest.approx(plan["stable_dt"], rel=0.2)
    assert estimate["total_steps"] == pytest.approx(plan["total_steps"], rel=0.2)


def test_a_dry_run_refuses_the_step_that_a_run_would(method):
    run = shot(DIPPING, method=method)
    limit = ws.plan(run).details["stable_dt"]
    with pytest.raises(ws.InputError, match="unstable"):
        _ = Simulation(run.replace(solver=run.solver.replace(dt=1.001 * limit)), 1).estimate
