"""Wavelets in Strata's layout, in columns and in MATLAB files, and air-gun signatures."""

import numpy as np
import pytest
import scipy.io
from helpers import WATER, A, by_reflectivity, misfit, shot, stack

import wavesim as ws
from wavesim.io.inputs.wavelet_file import read_wavelet

TIME = 0.002 * np.arange(-30, 31)
ROTATED = ws.Ricker(frequency=30, phase=60)(TIME)


def read(folder, text, **keys):
    (folder / "w.txt").write_text(text)
    return read_wavelet({"file": "w.txt"} | keys, folder)[0]


def lines(*columns, between=" "):
    return "".join(between.join(map(repr, row)) + "\n" for row in np.transpose(columns).tolist())


@pytest.mark.parametrize(
    "header", ["#STRATA_WPARAMS\n~SR 2\n~TZ 31\n~NS 61\n~PR 0\n", "Wavelet 1 of 2\n~tz\t31\n~sr = 2,0\n"]
)
def test_the_tilde_lines_give_the_interval_and_time_zero(header, tmp_path):
    assert read(tmp_path, header + lines(ROTATED))(TIME) == pytest.approx(ROTATED, abs=1e-9)
    assert read(tmp_path, "~SR 4\n~TZ 1\n" + lines(ROTATED))(2 * (TIME + 0.06)) == pytest.approx(ROTATED, abs=1e-9)
    with pytest.raises(ws.InputError, match="TZ: 'middle' is not a number"):
        read(tmp_path, "~SR 2\n~TZ middle\n" + lines(ROTATED))


def test_trace_chooses_a_column_of_a_text_file(tmp_path):
    other = ws.Ricker(frequency=20)(TIME)
    for text, keys in (
        (lines(TIME, other, ROTATED), {}),
        ("time,near,far\n" + lines(TIME, other, ROTATED, between=","), {}),
        ("time,amplitude,amplitude\n" + lines(TIME, other, ROTATED, between=","), {}),
        (lines(other, ROTATED), {"interval": 0.002, "start": -0.06}),
        ("~SR 2\n~TZ 31\n" + lines(other, ROTATED, other), {}),
    ):
        assert read(tmp_path, text, trace=2, **keys)(TIME) == pytest.approx(ROTATED, abs=1e-9)
    assert read(tmp_path, lines(TIME, ROTATED), trace=1)(TIME) == pytest.approx(ROTATED, abs=1e-9)
    with pytest.raises(ws.InputError, match="has 2 columns of amplitudes; choose one with trace = 1 to 2"):
        read(tmp_path, lines(TIME, other, ROTATED))


def test_a_wavelet_is_read_from_a_mat_file(tmp_path):
    scipy.io.savemat(tmp_path / "w.mat", {"w": ROTATED, "dt": 0.002})
    wavelet, _ = read_wavelet({"file": "w.mat", "interval": 0.002, "start": -0.06}, tmp_path)
    assert wavelet(TIME) == pytest.approx(ROTATED, abs=1e-9)


def air_gun(time):
    """A peak and two bubbles [bar m], as the derivative of a smooth volume flow, so with no net impulse."""
    pulses = ((3, 0.03, 0.006), (1, 0.12, 0.012), (0.4, 0.2, 0.015))
    return sum(size * (at - time) / width * np.exp(-(((time - at) / width) ** 2)) for size, at, width in pulses)


def in_water(wavelet, model=None, **source):
    run = shot(model or stack((WATER, 5000), A), offset=[300.0], end=0.6, components=["pressure"])
    return run.replace(source=run.source.replace(wavelet=wavelet, **{"spreading": "point"} | source))


def test_a_signature_in_bar_metres_is_the_pressure_times_the_distance(tmp_path):
    time = 0.001 * np.arange(300)
    for text, keys in (
        ("time (s),amplitude (bar m)\n" + lines(time, air_gun(time), between=","), {}),
        (lines(time, air_gun(time)), {"units": "bar-m"}),
        (lines(time, air_gun(time) / 10), {"amplitude_units": "MPa.m"}),
    ):
        gather = by_reflectivity(in_water(read(tmp_path, text, start=0, **keys)))["pressure"]
        distance = np.hypot(300, gather.receiver_z[0] - gather.source_z[0])
        assert misfit(gather[0], 1e5 * air_gun(gather.time - distance / 1500) / distance) < 0.002


def test_a_signature_that_is_cut_short_or_misused_says_so():
    time = 0.001 * np.arange(300)
    whole, cut = (
        ws.SampledWavelet(samples=air_gun(each), interval=0.001, start=0, units="bar m") for each in (time, time[:121])
    )
    with pytest.warns(ws.AccuracyWarning, match="ends with a net impulse, so a slow pulse of 1. % of its size"):
        gather = by_reflectivity(in_water(cut))["pressure"]
    assert np.abs(gather.window(0.4)).max() < 0.06 * np.abs(gather).max()
    with pytest.warns(ws.AccuracyWarning, match='set source.spreading = "point"'):
        in_water(whole, spreading="line")
    with pytest.raises(ws.InputError, match="needs an explosion in a fluid"):
        in_water(whole, ws.Model(layers=[A]))
