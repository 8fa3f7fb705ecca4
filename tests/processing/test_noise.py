"""The noise that is added to a gather has the level, the band and the independence that were asked for."""

import numpy as np
import pytest
from scipy.signal import welch

import wavesim as ws

ZEROS = np.zeros(200)
QUIET = ws.Gather(
    data=np.zeros((200, 1000)),
    component="vz",
    start=0.0,
    interval=0.002,
    source_x=ZEROS,
    source_z=ZEROS,
    receiver_x=np.arange(200.0),
    receiver_z=ZEROS,
)


@pytest.mark.parametrize("band", [None, (20, 80), (0, 30)])
def test_the_level_is_the_same_at_all_times_and_traces_are_independent(band):
    noise = ws.add_noise(QUIET, 3.0, band).data
    assert [noise[:, :100].std(), noise.std(), noise[:, -100:].std()] == pytest.approx([3] * 3, rel=0.04)
    assert abs(np.mean(noise[1:] * noise[:-1])) < 0.02 * 9


def test_the_spectrum_is_flat_in_the_band_and_zero_outside():
    frequency, power = welch(ws.add_noise(QUIET, 1.0, (20, 80)).data, fs=500, nperseg=500)
    power = power.mean(axis=0)
    inside = power[(frequency > 21) & (frequency < 79)]
    assert inside == pytest.approx(inside.mean(), rel=0.2)
    assert power[((frequency > 2) & (frequency < 12)) | (frequency > 100)].max() < 1e-4 * inside.mean()


def test_the_seed_decides_the_noise_and_dead_traces_get_none():
    gather = QUIET.replace(kind=np.where(np.arange(200) == 7, "dead", "vz"))
    first, same, other = (ws.add_noise(gather, 1.0, seed=seed) for seed in (4, 4, 5))
    assert np.array_equal(first.data, same.data) and not np.array_equal(first.data, other.data)
    assert np.flatnonzero(~first.data.any(axis=1)).tolist() == [7]
    assert "seed 4" in first.notes[-1] and not gather.data.any()


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"gather": {"vz": QUIET}}, "give one gather"),
        ({"rms": -1}, "rms: is not one number from 0 up"),
        ({"band": (80, 20)}, "band: is not a band"),
        ({"band": (20, 300)}, "from 0 to 250 Hz"),
        ({"seed": 1.5}, "is not a seed"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ws.InputError, match=message):
        ws.add_noise(**{"gather": QUIET, "rms": 1.0} | changes)
