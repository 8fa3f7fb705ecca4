"""What a release has written stays readable, and is written the same way. Never rewrite the files in stored/."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, misfit, wavesim

import wavesim as ws
from wavesim.io.run_folder import read_folder

STORED = ROOT / "tests" / "stored" / "format_1"
either = pytest.mark.parametrize("name", ["shot", "survey"])


def record_of(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def key_paths(table, above=""):
    """Each key's dotted path, with the type of its value."""
    return {
        path
        for key, value in table.items()
        for path in (key_paths(value, f"{above}{key}.") if isinstance(value, dict) else [f"{above}{key} {type(value)}"])
    }


def format_lines(segy):
    """The part of the text header that follows the notes on the run."""
    lines = [segy[first + 4 : first + 80].decode("cp037").strip() for first in range(0, 3200, 80)]
    return [line for line in lines[lines.index("Format of this file:") :] if line]


@either
def test_a_stored_folder_gives_back_its_run_and_its_gathers(name):
    run, files = read_folder(STORED / name)
    assert run == ws.load_run(STORED / f"{name}.toml")
    assert [file.stem for file in files] == list(run.receivers.components)
    for component, computed in ws.simulate(run).items():
        stored = ws.Gather.from_segy(STORED / name / f"{component}.sgy")
        assert stored.component == component
        for axis in ("time", "source_x", "source_z", "receiver_x", "receiver_z"):
            np.testing.assert_allclose(getattr(stored, axis), getattr(computed, axis), rtol=0, atol=1e-9)
        # Each is within 1 % of the truth, and a later grid may be another.
        assert misfit(computed.data, stored.data) < (1e-3 if name == "shot" else 0.02)


@either
def test_the_same_run_is_written_in_the_same_format(name, tmp_path):
    wavesim("run", STORED / f"{name}.toml", "-o", tmp_path)
    stored, written = record_of(STORED / name), record_of(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"gather.png", "run.json", *stored["files"].values()}
    assert key_paths(stored) <= key_paths(written)
    assert all(stored[key] == written[key] for key in ("format_version", "input", "files"))
    for file in stored["files"].values():
        old, new = ((folder / file).read_bytes() for folder in (STORED / name, tmp_path))
        length = 240 + 4 * int.from_bytes(old[3220:3222])
        assert (len(new), new[3200:3600]) == (len(old), old[3200:3600])
        assert all(new[first : first + 240] == old[first : first + 240] for first in range(3600, len(old), length))
        assert format_lines(new) == format_lines(old)


def test_a_stored_survey_counts_as_finished_and_can_be_sorted(tmp_path):
    shutil.copytree(STORED / "survey", tmp_path / "survey")
    assert "already" in wavesim("run", STORED / "survey.toml", "-o", tmp_path / "survey").stdout
    wavesim("sort", tmp_path / "survey", "-o", tmp_path / "cmp.sgy")
    np.testing.assert_array_equal(
        ws.Gather.from_segy(tmp_path / "cmp.sgy").midpoint, [100, 112.5, 125, 125, 137.5, 150]
    )
