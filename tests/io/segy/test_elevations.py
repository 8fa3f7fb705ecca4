"""Elevations and water depths in trace files."""

from dataclasses import replace

import numpy as np
import pytest
import segyio
from helpers import WATER, A, B
from segyio import TraceField

import wavesim as ws
from wavesim.io.results.run_folder import line_of
from wavesim.simulation.gathers import gathers_of
from wavesim.solvers.base import Plan

# A lake 30 m above z = 0 whose floor rises to a shore at x = 500, and a hill beyond.
COAST = ws.Model(surface=[[500, -30], [800, -105.25]], layers=[WATER | {"base": [[0, 70], [500, -30], [600, -130]]}, A])


def survey(model, source, receivers, **solver):
    return ws.Run(
        model=model,
        source={"kind": "explosion", "wavelet": ws.Ricker(frequency=15)} | source,
        receivers={"components": "vz"} | receivers,
        recording={"end": 0.2, "interval": 0.002},
        solver=solver,
    )


def gather_of(run, shot=0):
    traces = {"vz": np.ones((run.receivers.count, run.recording.samples))}
    return gathers_of(run, Plan("sem", {}, 0, 0.0), traces, shot)["vz"]


def headers(path):
    """Receiver elevation, surface elevation, source depth and the two water depths, as other programs read them."""
    with segyio.open(path, ignore_geometry=True) as file:
        scalar = file.attributes(TraceField.ElevationScalar)[:]
        return [(file.attributes(byte)[:] / np.maximum(-scalar, 1)).tolist() for byte in (41, 45, 49, 61, 65)]


@pytest.mark.parametrize(("shot", "surface", "water"), [(0, 30, 80), (1, 105.25, 0)])
def test_headers_give_elevations_and_water_depths_and_come_back(tmp_path, shot, surface, water):
    source = {"x": [100, 800], "below": "surface", "z": 6.5}
    gather = gather_of(survey(COAST, source, {"x": [0, 250, 650], "below": "sea_floor"}), shot)
    gather.to_segy(tmp_path / "vz.sgy")
    expected = [[-70, -20, 67.625], [surface] * 3, [6.5] * 3, [water] * 3, [100, 50, 0]]
    assert headers(tmp_path / "vz.sgy") == expected
    back = ws.Gather.from_segy(tmp_path / "vz.sgy")
    assert back.source_z == pytest.approx(6.5 - surface) and back.receiver_z == pytest.approx(gather.receiver_z)
    back.to_npz(tmp_path / "vz.npz")
    ws.Gather.from_npz(tmp_path / "vz.npz").to_segy(tmp_path / "again.sgy")
    assert headers(tmp_path / "again.sgy") == expected


def test_without_a_surface_water_depths_do_not_change_the_scalar(tmp_path):
    model = ws.Model(layers=[WATER | {"thickness": 137.4}, A])
    gather_of(survey(model, {"x": 0, "z": 8}, {"offset": 50, "z": 15})).to_segy(tmp_path / "vz.sgy")
    assert headers(tmp_path / "vz.sgy") == [[-15], [0], [8], [137], [137]]


def test_a_buried_fluid_is_no_water_depth():
    model = ws.Model(layers=[A | {"thickness": 50}, WATER | {"thickness": 5}, B])
    assert gather_of(survey(model, {"x": 0, "z": 8}, {"offset": 50, "z": 15})).water_depth is None


def test_a_surveys_scalar_holds_the_spreads_between_its_ends():
    model = ws.Model(surface=[[400, 0], [500, -0.125], [600, 0]], layers=[A])
    run = survey(model, {"x": [0, 400, 800], "z": 5}, {"offset": 100, "below": "surface"})
    assert line_of(run).layout.z_scalar == -1000


def test_a_surveys_folder_has_the_elevations(tmp_path):
    model = ws.Model(surface=[[0, -250.5]], layers=[WATER | {"thickness": 60}, A])
    source, receivers = {"x": [0, 20], "below": "surface", "z": 5}, {"offset": 50, "below": "sea_floor"}
    ws.run_survey(survey(model, source, receivers, method="reflectivity"), tmp_path)
    assert headers(tmp_path / "vz.sgy") == [[value] * 2 for value in (190.5, 250.5, 5, 60, 60)]


def test_a_gather_with_a_surface_can_be_cut_down_and_a_bad_one_is_refused():
    gather = gather_of(survey(COAST, {"x": 100, "z": 0}, {"x": [0, 250], "z": 0}))
    names = "data", "source_x", "source_z", "receiver_x", "receiver_z"
    assert len(replace(gather, **{name: getattr(gather, name)[:1] for name in names}).data) == 1
    with pytest.raises(ws.InputError, match="surface: is not a line"):
        replace(gather, surface=[[5, 0], [0, 0]])
