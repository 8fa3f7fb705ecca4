"""The shots of a survey share one sampling of a gridded model where they can, and never one that is not theirs."""

import gc

import numpy as np
import pytest
from helpers import worst_misfit

import wavesim as ws
from wavesim.solvers.staggered import solver
from wavesim.solvers.staggered.sampling import shared

pytestmark = pytest.mark.filterwarnings("ignore::wavesim.AccuracyWarning")
SHOTS = [60.0, 143.0, 277.5]


def survey(speed=2600.0, q=None, frequency=15, x=SHOTS, **keys):
    column, row = np.meshgrid(np.arange(40), np.arange(30), indexing="ij")
    vp = np.where(row > 14 + 3 * np.sin(column / 6), speed, 2000.0)
    loss = {} if q is None else {"qp": q, "qs": q}
    grid = ws.Grid(dx=10, dz=10, vp=vp, vs=vp / 1.8, density=2000, **loss)
    return ws.Run(
        model=ws.Model(grid=grid, attenuation={"frequency": 15}),
        source=ws.Source(kind="force_z", x=x, z=20, wavelet=ws.Ricker(frequency=frequency)),
        receivers=ws.Receivers(x=[0, 200, 390], z=250, components=["vx", "vz"]),
        recording=ws.Recording(end=0.4, interval=0.002),
        solver=ws.Solver(**{"method": "fd", "dx": 10, "dz": 10} | keys),
    )


@pytest.fixture
def samplings(monkeypatch):
    calls, sample = [], solver.sample_gridded
    monkeypatch.setattr(solver, "sample_gridded", lambda *arguments: calls.append(1) or sample(*arguments))
    return calls


@pytest.mark.parametrize("keys", [{}, {"q": 30.0, "top": "free"}])
def test_a_survey_samples_its_model_once_and_gives_each_shots_own_traces(samplings, keys):
    together = ws.simulate(survey(**keys), threads=1)
    assert len(samplings) == 1
    for index, x in enumerate(SHOTS):
        for name, alone in ws.simulate(survey(x=x, **keys), threads=1).items():
            np.testing.assert_array_equal(together[name].data[3 * index : 3 * index + 3], alone.data)


@pytest.mark.parametrize(
    "change", [{"frequency": 12}, {"order": 4}, {"dz": 8}, {"precision": "double"}, {"top": "free"}, "law"], ids=str
)
def test_another_survey_over_the_same_cells_does_not_get_the_earlier_sampling(change):
    first = survey(q=30.0)
    if change == "law":
        second = first.replace(model=first.model.replace(attenuation={"frequency": 40, "law": "sls"}))
    else:
        second = survey(q=30.0, **change).replace(model=first.model)
    ws.simulate(first, threads=1)
    after = ws.simulate(second, threads=1)
    shared._latest.clear()
    assert worst_misfit(after, ws.simulate(second, threads=1)) == 0


def test_the_sampling_is_freed_with_its_model():
    run = survey()
    ws.simulate(run, threads=1)
    assert shared._latest
    del run
    gc.collect()
    assert not shared._latest
