"""Well ties: what they recover, how often their intervals hold, what they refuse, and the command."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, A, B, colliding_labels, misfit, stack, wavesim

import wavesim as ws
from validation.fitting import well_ties

WELL = well_ties.seeded(0, 0.0)
WAVELET = ws.Ricker(frequency=28, phase=-70, delay=0.0113)


def noisy(gather, fraction, seed=0):
    return ws.add_noise(gather, fraction * gather.window(1.0, 1.7).data.std(), (5, 80), seed=seed)


def assert_recovers(found, shift=0.0113, phase=-70):
    assert abs(found.shift - shift) < 0.002 and abs(found.phase - phase) < 10 and found.significant


@pytest.mark.parametrize("seed", range(4))
def test_the_shift_and_the_phase_of_a_plain_convolution_come_back(seed):
    shift, phase, *_, is_significant = well_ties.recovery((seed, 0.1))
    assert shift < 1 and phase < 10 and is_significant


@pytest.mark.long
def test_the_intervals_hold_and_wrong_wells_are_not_significant():
    assert np.mean([well_ties.recovery((seed, 0.5))[2:4] for seed in range(30)]) >= 0.88
    assert sum(map(well_ties.is_false_alarm, range(40))) <= 1


def test_another_wells_trace_is_warned_of():
    with pytest.warns(ws.AccuracyWarning, match="the tie is not significant"):
        found = ws.tie(WELL.model, well_ties.seeded(1, 0.1).trace, max_shift=0.2)
    assert not found.significant and not found.primaries.significant and found.cross_validated < 0.4


def test_the_whole_response_gives_back_the_source_wavelet_through_q_and_multiples():
    depth, vp, density = well_ties.logs(2)
    keys = {"qp": 60, "qs": 40, "attenuation": {"frequency": 30, "law": "constant_q"}}
    model = ws.model_from_log(depth, vp, vp / 2, density, above=A, **keys)
    trace = 1e4 * ws.synthetic(model, WAVELET, 0).gather
    found = ws.tie(model, noisy(trace, 0.05), window=(1.2, None))
    assert_recovers(found)
    time = np.arange(-0.1, 0.1, 0.001)
    assert misfit(found.wavelet(time), 1e4 * WAVELET(time)) < 0.06 and not found.notes
    assert found.correlation > 0.995 > found.primaries.correlation
    assert misfit(ws.synthetic(model, found.wavelet, 0).gather.window(*found.window), found.predicted) < 0.01


def test_a_long_wavelet_is_chosen_only_if_the_data_need_it():
    time = np.arange(-0.06, 0.2, 0.002)
    ringing = ws.SampledWavelet(samples=WAVELET(time) + 0.5 * WAVELET(time - 0.09), interval=0.002, start=-0.06)
    short, long = (
        ws.tie(WELL.model, noisy(ws.synthetic(WELL.model, each, 0).gather, 0.2), max_length=0.35)
        for each in (WAVELET, ringing)
    )
    assert short.length < 0.11 and long.length > 0.2 and misfit(long.wavelet(time), ringing(time)) < 0.2
    assert all(0 < each.correlation - each.cross_validated < 0.02 for each in (short, long))


@pytest.mark.parametrize("stretch", [False, True])
def test_an_angle_gather_with_a_mute(stretch):
    gather = ws.synthetic(WELL.model, WAVELET.replace(delay=0), range(0, 36, 5), stretch=stretch, interval=0.004).gather
    gather = noisy(gather, 0.2).replace(start=0.0113)  # off the synthetic's own samples
    gather = gather.replace(data=np.where(gather.time < 0.04 * gather.offset[:, None], 0, gather.data))
    found = ws.tie(WELL.model, gather, stretch=stretch)
    assert_recovers(found)
    assert found.correlation > 0.97 and found.predicted.shape[0] == 8
    assert colliding_labels(found.plot()) == []
    plt.close("all")
    far = gather.select(6).replace(by_angle=False, source_x=0, receiver_x=0)
    assert ws.tie(WELL.model, far, angles=30, stretch=stretch).correlation > 0.95


def line_of(traces):
    x = 25.0 * np.arange(len(traces))
    return WELL.trace.select([0] * len(traces)).replace(data=np.array(traces), source_x=x, receiver_x=x)


def test_traces_round_the_well_are_averaged_or_the_best_is_found():
    trace = ws.synthetic(WELL.model, WAVELET, 0, end=2.0).gather
    found = ws.tie(WELL.model, line_of([noisy(trace, 0.6, seed)[0] for seed in range(9)]))
    assert_recovers(found)
    assert "the mean of 9 traces matches best" in found.notes[0] and found.correlation > 0.97
    others = [well_ties.seeded(seed, 0.1).trace[0, : trace.shape[1]] for seed in range(1, 8)]
    line = line_of([*others[:5], 0 * trace[0], trace[0] * others[0].std() / trace.data.std(), *others[5:]])
    found = ws.tie(WELL.model, line, at=160, radius=60)
    assert_recovers(found)
    assert len(found.nearby) == 4 and "1 all zero" in found.notes[0] and "trace 7, at x = 150 m" in found.notes[1]


def test_a_shift_beyond_the_limit_is_warned_of():
    trace = ws.synthetic(WELL.model, WAVELET.replace(delay=0.03), 0).gather
    with pytest.warns(ws.AccuracyWarning, match="the shift is at its limit of 25 ms"):
        ws.tie(WELL.model, trace, max_shift=0.025)


REFUSED = [
    ({"window": (1000, 1500)}, "window: holds too few times.*give it in s"),
    ({"window": (0.1, 0.5)}, "window: holds too few times"),
    ({"window": (1.5, 1.2)}, "window: is empty"),
    ({"window": (1.2, 1.26)}, "window: .* under 4 periods"),
    ({"seismic": 0 * WELL.trace}, "holds no live trace"),
    ({"seismic": WELL.trace.data}, "seismic: is a ndarray"),
    ({"seismic": line_of([WELL.trace[0]] * 3).replace(source_x=0)}, "is not a stack"),
    ({"seismic": line_of([WELL.trace[0]] * 150)}, "over the limit of 101 round a well"),
    ({"at": 900}, "at: 900 m is off the line"),
    ({"angles": [0, 10]}, "angles: has 2 values for 1 trace"),
    ({"max_length": 0.001}, "max_length: is under a period"),
    ({"max_shift": -1}, "max_shift"),
    ({"max_shift": 50}, "max_shift: 50 is too large; give seconds"),
    ({"model": ws.Model(layers=[A])}, "model: has one layer"),
    ({"model": ws.Model(layers=[A | {"base": [(0, 900), (100, 1000)]}, B])}, "is not flat"),
    ({"model": ws.Model(grid=A | {"dx": 1, "dz": 1})}, "is not a well"),
]


@pytest.mark.parametrize("keys, message", REFUSED, ids=[message[:22] for _, message in REFUSED])
def test_bad_input_is_refused_by_name(keys, message):
    with pytest.raises(ws.InputError, match=message):
        ws.tie(**{"model": WELL.model, "seismic": WELL.trace} | keys)


def test_a_model_of_a_few_layers_ties_too():
    model = stack((A, 500), (B, 130), (A, 210), (B, 40), A)
    assert_recovers(ws.tie(model, ws.add_noise(ws.synthetic(model, WAVELET, 0).gather, 0.005, (5, 80))))


@pytest.mark.parametrize("shift", [-0.008, 0.07])
def test_the_command_writes_the_figures_a_picture_and_a_wavelet_that_reproduces_the_trace(shift, tmp_path):
    well, files = (
        ROOT / "models" / "well_tie.toml",
        {name: tmp_path / name for name in ("t.json", "t.png", "w.csv", "s.sgy", "a.sgy")},
    )
    trace = ws.synthetic(ws.load_model(well), WAVELET.replace(frequency=45, delay=shift), 0, end=0.7).gather
    trace.to_segy(files["s.sgy"])
    options = "-o", files["t.json"], "--plot", files["t.png"], "--save-wavelet", files["w.csv"]
    assert "the tie is significant" in wavesim("tie", well, files["s.sgy"], *options).stdout
    record = json.loads(files["t.json"].read_text())
    assert (record["shift"], record["phase"]) == (pytest.approx(shift, abs=2e-4), pytest.approx(-70, abs=2))
    assert record["correlation"] > 0.999 and record["primaries"]["physics"] == "zoeppritz" and files["t.png"].exists()
    wavesim("synthetic", well, "--wavelet", files["w.csv"], "--angles", 0, "--end", 0.7, "-o", files["a.sgy"])
    assert misfit(ws.Gather.from_segy(files["a.sgy"]), trace) < 0.02
    assert misfit(ws.synthetic(ws.load_model(well), record["wavelet"], 0, end=0.7).data, trace) < 0.02
    assert "--window: holds too few" in wavesim("tie", well, files["s.sgy"], "--window", "3:4", status=2).stderr


def test_torosa_1_ties_from_its_raw_logs(data):
    found, error = well_ties.torosa(data / "field" / "torosa")
    assert found.correlation >= 0.87 and found.length <= 0.12 and error < 0.002 and found.significant
    assert colliding_labels(found.plot()) == []
    plt.close("all")
