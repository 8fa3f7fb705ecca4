"""Where a sampled wavelet lies in time, whatever it was read from."""

import io

import numpy as np
import pytest
import scipy.signal
from files import segy_bytes, su_bytes, workbook_bytes
from helpers import ROOT, wavesim

import wavesim as ws

RUN = ROOT / "runs/kimmeridge.toml"
TIME = 0.002 * np.arange(1001)
RICKER = ws.Ricker(frequency=25)
NOISE = np.random.default_rng(0).normal(0, 0.015, len(TIME))


def sweep(length, low, high, method="linear"):
    time = TIME[: round(length / 0.002) + 1]
    return scipy.signal.chirp(time, low, length, high, method, phi=-90) * scipy.signal.windows.tukey(len(time), 0.25)


LONG = {
    "sweep": sweep(2, 8, 80),
    "short sweep": sweep(0.3, 10, 60),
    "logarithmic sweep": sweep(2, 80, 5, "logarithmic"),
    "tone": sweep(1, 20, 20),
    "air gun with bubbles": sum(0.6**n * RICKER((TIME - 0.04 - 0.15 * n) / (1 + 0.3 * n)) for n in range(4)),
}
PULSES = {
    "ricker": RICKER(TIME[:65] - 0.064),
    "late and noisy": RICKER(TIME - 1.2) + NOISE,
    "ormsby": ws.Ormsby(frequencies=[5, 10, 40, 60])(TIME - 1),
    "klauder": scipy.signal.correlate(LONG["sweep"], LONG["sweep"])[500:1501] / 400,
    "damped sine": (np.exp(-40 * TIME) * np.sin(2 * np.pi * 30 * TIME))[:200],
}


def npy(values):
    np.save(content := io.BytesIO(), values)
    return content.getvalue()


FILES = {
    "w.csv": lambda a: ("TIME,AMPLITUDE\n" + "".join(f"{2 * i},{v}\n" for i, v in enumerate(a)), {"units": "ms"}),
    "w.txt": lambda a: ("".join(f"{v}\n" for v in a), {"interval": 0.002}),
    "w.sgy": lambda a: (segy_bytes(a[None]), {}),
    "w.su": lambda a: (su_bytes(a[None]), {}),
    "w.npy": lambda a: (npy(a), {"interval": 0.002}),
    "columns.npy": lambda a: (npy(np.c_[TIME[: len(a)], a]), {}),
    "rows.npy": lambda a: (npy([TIME[: len(a)], a]), {}),
    "w.xlsx": lambda a: (workbook_bytes({"a": np.c_[TIME[: len(a)], a].tolist()}), {}),
}


def run_with(tmp_path, name, content, keys):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return ws.load_run(RUN, {"source.wavelet": {"file": str(tmp_path / name), **keys}})


def run_of(samples, form, tmp_path):
    if form == "inline":
        return ws.load_run(RUN, {"source.wavelet": {"kind": "sampled", "samples": samples.tolist(), "interval": 0.002}})
    return run_with(tmp_path, form, *FILES[form](samples))


def cases(signals):
    return [(next(iter(signals)), form) for form in FILES] + [(name, "inline") for name in signals]


@pytest.mark.parametrize("name, form", cases(LONG))
def test_a_signal_that_is_no_short_pulse_keeps_its_times(name, form, tmp_path):
    run, samples = run_of(LONG[name], form, tmp_path), LONG[name]
    assert run.source.wavelet(TIME[: len(samples)]) == pytest.approx(samples, abs=1e-6)
    assert "not a short pulse, so it keeps its times" in run.model.notes[-1]
    assert run.model_dump()["source"]["wavelet"]["start"] == 0


@pytest.mark.parametrize("name, form", cases(PULSES))
def test_a_pulse_is_centred_and_a_note_gives_the_shift(name, form, tmp_path):
    run, samples = run_of(PULSES[name], form, tmp_path), PULSES[name]
    assert run.source.wavelet(0) == pytest.approx(samples.max(), abs=1e-6)
    assert f"shifted {2 * samples.argmax()} ms" in run.model.notes[-1]
    assert run.source.wavelet.start is None


def test_the_run_command_prints_the_note_and_its_advice_works(tmp_path):
    text = "".join(f"{0.1 + t:.3f} {v}\n" for t, v in zip(TIME, PULSES["ricker"], strict=False))
    assert run_with(tmp_path, "w.txt", text, {"start": 0.1}).source.wavelet(0.164) == pytest.approx(1)
    setting = f"source.wavelet={{file='{tmp_path / 'w.txt'}'}}"
    output = wavesim("run", RUN, "--dry-run", "--set", "solver.method=reflectivity", "--set", setting).stderr
    assert "note: w.txt: the pulse was shifted 164 ms" in output
    assert "start = 0.1 keeps" in output


@pytest.mark.parametrize("first, column", [(-64, 0), (-64, -64), (0, 0), (-20, None)])
def test_a_keyword_header_gives_the_first_time(first, column, tmp_path):
    rows = [f"{'' if column is None else column + 2 * i:>8}  {v:.9f}" for i, v in enumerate(PULSES["ricker"])]
    header = ["WAVELET-NAME  trial 2", f"WAVELET-TFS   {first}.0", "SAMPLE-RATE   2.000", "WAVELET-DESC", "1 2", "EOH"]
    wavelet = run_with(tmp_path, "w.wlt", "\r\n".join([*header, *rows, "EOD"]), {}).source.wavelet
    assert (wavelet.start, wavelet.interval, len(wavelet.samples)) == pytest.approx((first / 1e3, 0.002, 65))


def test_samples_behind_a_hash_are_not_lost_in_silence(tmp_path):
    run = run_with(tmp_path, "w.txt", "# made up\n0\n0.5\n#0.9\n1\n0\n", {"interval": 0.002})
    assert "line 4 follow a #" in " ".join(run.model.notes)
    with pytest.raises(ws.InputError, match="line 2 follow a #"):
        run_with(tmp_path, "w.txt", "0,0\n#0.002,1\n0.004,0\n0.006,0\n", {})
    (tmp_path / "avo.csv").write_text("pick,angle,frequency,rpp_abs\n#1,0,30,0.1\n#2,10,30,0.2\n")
    with pytest.warns(ws.AccuracyWarning, match="'pick' was left out"):
        assert ws.load_coefficients(tmp_path / "avo.csv")["angle"].tolist() == [0, 10]
    (tmp_path / "avo.csv").write_text("angle,frequency,rpp_abs\n#0,30,0.1\n10,30,0.2\n")
    with pytest.warns(ws.AccuracyWarning, match="line 2 follow a #"):
        ws.load_coefficients(tmp_path / "avo.csv")


@pytest.mark.parametrize("name", ["w.csv", "w.xlsx"])
def test_further_columns_are_left_out_and_a_missing_first_sample_is_not(name, tmp_path):
    def run(rows):
        text = "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)
        return run_with(tmp_path, name, workbook_bytes({"a": rows}) if name == "w.xlsx" else text, {})

    found = run([["n", "Amplitude", "Time (ms)", "remark"], [1, 0, -2, "a"], [2, 1, 0, "b"], [3, 0.5, 2, "c"]])
    assert found.source.wavelet == ws.SampledWavelet(samples=[0, 1, 0.5], interval=0.002, start=-0.002)
    assert "'remark' was left out" in " ".join(found.model.notes)
    with pytest.raises(ws.InputError, match="sample 1 is missing"):
        run([["Time (ms)", "Amplitude"], [0, None], [2, 1], [4, 0.5], [6, 0]])


def test_a_time_scalar_in_revision_0_is_ignored_aloud(tmp_path):
    content = bytearray(segy_bytes(PULSES["ricker"][None], fields=[(109, "h", -640), (215, "h", -10)]))
    run = run_with(tmp_path, "w.sgy", bytes(content), {})
    assert (run.source.wavelet.start, "215-216" in " ".join(run.model.notes)) == (pytest.approx(-0.064), False)
    content[3500] = 0
    run = run_with(tmp_path, "w.sgy", bytes(content), {})
    assert (run.source.wavelet.start, "215-216" in " ".join(run.model.notes)) == (pytest.approx(-0.64), True)


@pytest.mark.parametrize("header", ["Frequency,Amplitude", "freq (Hz),magnitude"])
def test_a_spectrum_is_no_wavelet(header, tmp_path):
    with pytest.raises(ws.InputError, match="holds a spectrum"):
        run_with(tmp_path, "w.csv", f"{header}\n0,0\n0.05,1\n0.1,0.5\n", {})
