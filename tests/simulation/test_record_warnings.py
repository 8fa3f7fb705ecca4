"""A record that is empty, or that keeps a ghost, says so."""

import re

import numpy as np
import pytest
from helpers import WATER, A, B, by_reflectivity, shot, stack, wavesim

import wavesim as ws

SEA = {"top": "free", "method": "reflectivity", "components": ["pressure"]}
SHEAR = {"kind": "moment_tensor", "x": 0, "z": 0, "mxz": 1, "wavelet": ws.Ricker(frequency=15)}
EMPTY = {
    "source.z": shot(stack(WATER), z=0, **SEA),
    "its ghost cancels it": shot(stack(A), **SEA).replace(source=SHEAR),
    "receivers.z": shot(stack(WATER), depth=0, **SEA),
    "do not enter a fluid": shot(stack((A, 100), (WATER, 50), B), "force_y", depth=[120, 130, 200]),
    "no interface sends a wave back": shot(stack((A, 2000), B), direct_wave=False),
    "no wave can arrive before 2.5 s": shot(stack(A), offset=5000),
    "by symmetry": shot(stack((A, 300), B), offset=0, depth=[150, 200], components=["vx"]),
}


@pytest.mark.parametrize("words", EMPTY)
def test_an_empty_record_is_foreseen_with_its_cause(words):
    (message,) = ws.plan(EMPTY[words]).warnings
    assert message.startswith("nothing is recorded") and words in message
    with pytest.warns(ws.AccuracyWarning) as caught:
        result = by_reflectivity(EMPTY[words])
    usual = by_reflectivity(shot(stack(A), components=["pressure", "vz"]))
    assert len(caught) == 1
    for name, gather in result.items():
        assert np.abs(gather.data).max() < 1e-4 * np.abs(usual["pressure" if name == "pressure" else "vz"].data).max()


def test_a_vertical_force_on_the_sea_is_heard():
    assert ws.simulate(shot(stack(WATER), "force_z", z=0, **SEA))["pressure"].data.any()


def test_zeros_with_no_known_cause_are_reported_by_the_command(tmp_path):
    (tmp_path / "run.toml").write_text("""
        model = { layers = [{ vp = 2000.0, vs = 1000.0, density = 2000.0 }] }
        source = { kind = "force_y", x = 0, z = 0, amplitude = 1e-45, wavelet = { kind = "ricker", frequency = 15 } }
        receivers = { x = 200.0, z = 5.0, components = ["vy"] }
        recording = { end = 0.5, interval = 0.002 }
        solver = { method = "reflectivity" }
    """)
    assert "warning: nothing was recorded in vy" in wavesim("run", tmp_path / "run.toml").stderr
    assert "nothing was recorded" in (tmp_path / "out" / "run" / "run.json").read_text()


def test_the_ghost_that_is_left_is_warned_of_with_its_size():
    whole = shot(stack((WATER, 900), A), z=6, depth=8, offset=[100, 1000], end=0.9, **SEA)
    with pytest.warns(ws.AccuracyWarning, match="ghost") as caught:
        left = ws.simulate(whole.replace(recording=whole.recording.replace(direct_wave=False)))["pressure"].data[1]
    growth = np.linalg.norm(left) / np.linalg.norm(ws.simulate(whole)["pressure"].data[1])
    assert float(re.search(r"(\d+)-fold", str(caught[0].message))[1]) == pytest.approx(growth, rel=0.02)


def test_a_surface_reflection_that_comes_by_itself_is_no_ghost():
    assert not ws.plan(shot(stack(WATER), z=200, depth=150, direct_wave=False, **SEA)).warnings
