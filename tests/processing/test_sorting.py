import numpy as np
import pytest
from helpers import A, shot, stack, wavesim
from matplotlib.image import imread

import wavesim as ws


def line(times):
    """Twelve shots 20 m apart into 16 receivers, with one event at `times(midpoint, offset)`."""
    source, offset = (
        each.ravel() for each in np.meshgrid(20.0 * np.arange(12), 20.0 * np.arange(1, 17), indexing="ij")
    )
    data = ws.Ricker(frequency=30)(0.002 * np.arange(301) - times(source + offset / 2, offset)[:, None])
    geometry = {"source_x": source, "source_z": 0, "receiver_x": source + offset, "receiver_z": 0}
    return ws.Gather(data=data, component="vz", start=0, interval=0.002, **geometry)


HYPERBOLAS = line(lambda midpoint, offset: np.hypot(0.3, offset / 1800))


def test_cmp_order_and_fold():
    ordered = ws.sort_traces(HYPERBOLAS)
    np.testing.assert_array_equal(ordered.midpoint, 10 * ordered.cdp)
    assert np.all(np.diff(1000 * ordered.cdp + ordered.offset) > 0)
    assert np.bincount(ordered.cdp).max() == 8  # channels x receiver spacing / (2 x shot spacing)
    assert np.bincount(ws.sort_traces(HYPERBOLAS, bin=20).cdp).max() == 16
    by_offset = ws.sort_traces(HYPERBOLAS, "offset")
    assert np.all(np.diff(1000 * by_offset.offset + by_offset.midpoint) > 0)


@pytest.mark.parametrize("velocity", [1800, [(0.1, 1600), (0.2, 1800), (0.4, 1800), (0.5, 2500)]])
def test_nmo_flattens_a_hyperbola_and_the_stack_keeps_its_amplitude(velocity):
    flat = ws.nmo(ws.sort_traces(HYPERBOLAS), velocity)
    np.testing.assert_allclose(flat.data[:, 150], 1, atol=1e-4)
    assert not flat.select(flat.offset == 320).data[:, :70].any()
    stacked = ws.stack(flat)
    np.testing.assert_allclose(stacked.data[:, 150], np.ones(38), atol=1e-4)
    np.testing.assert_array_equal(stacked.midpoint, 10 * np.arange(1, 39))


@pytest.mark.long
def test_over_a_dipping_reflector_the_moveout_velocity_is_v_over_cos_dip():
    dip, x = np.radians(20), np.array([-2000, 2000])
    # A contrast in density alone reflects SH waves alike at all angles, so no change of phase shifts the picks.
    model = stack(A | {"base": np.column_stack([x, 300 + x * np.tan(dip)])}, A | {"density": 3000})
    run = shot(
        model,
        "force_y",
        z=0,
        depth=0,
        offset=80.0 * np.arange(6),
        end=0.85,
        interval=0.0005,
        method="fd",
        direct_wave=False,
    )
    survey = ws.simulate(run.replace(source=run.source.replace(x=-40.0 * np.arange(6))))
    ordered = ws.sort_traces(survey["vy"])
    cmp = ordered.select(np.abs(ordered.midpoint) < 1)
    assert list(cmp.offset) == list(80 * np.arange(6))
    peaks = cmp.time[np.abs(cmp.data).argmax(axis=1)]
    # A line source's peak leads the travel time by the same amount on every trace.
    times = peaks - peaks[0] + 2 * 300 * np.cos(dip) / 1000
    assert np.polyfit(cmp.offset**2, times**2, 1)[0] ** -0.5 == pytest.approx(1000 / np.cos(dip), rel=0.01)


def sort(*words, status=0):
    return wavesim("sort", "vz.sgy", *words, status=status).output


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    HYPERBOLAS.to_segy("vz.sgy")
    return tmp_path


def test_the_command_sorts_picks_corrects_and_stacks(folder):
    assert "38 CMP bins of 10 m, from 10 to 380 m; fold 1 to 8" in sort("--fold", "fold.csv", "--plot", "a.png")
    found, wanted = ws.Gather.from_segy("vz_cmp.sgy"), ws.sort_traces(ws.Gather.from_segy("vz.sgy"))
    for name in ("data", "cdp", "record", "channel", "source_x", "receiver_x"):
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name))
    assert np.loadtxt("fold.csv", delimiter=",", skiprows=1)[:, 2].sum() == 192
    assert imread("a.png").std() > 0.02

    sort("--at", "198", "-o", "one.sgy", "--plot", "b.png")
    assert list(ws.Gather.from_segy("one.sgy").midpoint) == [200] * 8
    sort("--by", "offset", "--at", "60", "-o", "near.sgy")
    assert list(ws.Gather.from_segy("near.sgy").offset) == [60] * 12
    sort("--nmo", "0:1800,1:1800", "--stack", "--plot", "c.png")
    np.testing.assert_allclose(ws.Gather.from_segy("vz_stack.sgy").data[:, 150], np.ones(38), atol=1e-4)
    assert int.from_bytes((folder / "vz_stack.sgy").read_bytes()[3600 + 19 * (240 + 1204) :][32:34]) == 8


@pytest.mark.parametrize(
    "words, message",
    [
        (["--at", "900"], "no trace falls in the bin at 900 m"),
        (["--bin", "0"], "give a width in m"),
        (["--nmo", "1.8"], "must be in m/s"),
        (["--nmo", "fast"], "is not a velocity"),
        (["--by", "shot"], "use cmp, offset or receiver"),
        (["--by", "offset", "--stack"], "needs midpoint bins"),
        (["-o", "vz.sgy"], "is the input"),
    ],
)
def test_refusals_write_nothing(words, message, folder):
    assert message in sort(*words, status=2)
    assert [path.name for path in folder.iterdir()] == ["vz.sgy"]
