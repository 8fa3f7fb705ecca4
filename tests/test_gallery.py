"""The gallery's scripts run without a warning, draw clean pictures, and show what its page says."""

import runpy

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, colliding_labels, misfit, wavesim

SCRIPTS = sorted(path.stem for path in (ROOT / "docs" / "gallery").glob("*.py"))


def arrival(gather, trace):
    return gather.time[np.abs(gather[trace]).argmax()]


def source_rock(with_shale, without, **_):
    assert np.abs(with_shale).max() > 3 * np.abs(without).max()


def q_contrast(measured, exact, **_):
    assert np.abs(measured.rhh) == pytest.approx(np.abs(exact.rhh[:51:5]), abs=0.002)


def well(full, primaries, **_):
    assert misfit(full.data[0], primaries.data[0]) < 0.2 * misfit(full.data[-1], primaries.data[-1])


def fluids(brine, gas, is_reservoir, with_gas, vp, **_):
    assert is_reservoir.sum() > 20 and np.all(with_gas[0][is_reservoir] < 0.95 * vp[is_reservoir])
    change = gas.gather - brine.gather
    assert np.abs(change.window(end=0.27)).max() < 0.01 * np.abs(change).max() and np.abs(change).max() > 0.1


def wedge(thickness, amplitude, **_):
    assert 1 / 6 < thickness[amplitude.argmax()] / (2200 / 25) < 1 / 4
    assert amplitude[0] < 0.05 * amplitude.max()


def streamer(recorded, ghosts_only, **_):
    assert arrival(recorded - ghosts_only, 0) == pytest.approx(np.hypot(800, 100) / 1500, abs=0.02)


def nodes(result, **_):
    assert arrival(result["pressure"], 45) == pytest.approx(190 / 1500, abs=0.03)


def hills(gather, **_):
    assert gather.receiver_z.min() == pytest.approx(-30, abs=0.1) and np.isfinite(gather).all()


def masw(image, **_):
    assert image.picks[-1] == pytest.approx(0.94 * 170, rel=0.03) and image.picks[2] > 280


def das(gather, **_):
    assert gather.distance.max() == pytest.approx(400 + 150 * np.pi + 500, abs=10)


def lab(along, across, **_):
    sooner = 0.02 / 3000 * (1 - 1 / np.sqrt(1.5))
    assert arrival(along, 30) - arrival(across, 30) == pytest.approx(sooner, abs=0.2e-6)


@pytest.mark.long_cases("wedge")
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    wavesim("examples", ".")
    found = runpy.run_path(f"gallery/{name}.py")
    globals()[name](**found)
    assert (tmp_path / f"{name}.png").exists() and colliding_labels(plt.gcf()) == []
    plt.close("all")
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert f"](gallery/{name}.png)\n\nScript: [{name}.py](gallery/{name}.py)\n" in page
