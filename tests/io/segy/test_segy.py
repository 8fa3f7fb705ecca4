import dataclasses

import numpy as np
import pytest
import segyio

import wavesim as ws


def gather(samples=11, **changes):
    values = {
        "data": np.random.default_rng(0).normal(size=(3, samples)).astype("f4") * 1e-14,
        "component": "vz",
        "start": 0.0,
        "interval": 0.002,
        "source_x": 100.0,
        "source_z": 12.5,
        "receiver_x": np.array([80.0, 90.0, 100.0]),
        "receiver_z": np.array([0.0, 30.25, -4.0]),
    }
    return ws.Gather(**values | changes)


@pytest.mark.parametrize(
    "changes",
    [
        *({"component": name} for name in ("vx", "vy", "ux", "uy", "uz", "pressure")),
        {"source_x": 6_500_000.25, "receiver_x": 6_500_000.25 + np.array([-7.5, 2.5, 12.5]), "start": -0.0375},
        {"interval": 20e-6, "start": 40.0},
        {"interval": 300e-6, "samples": 32_767},
        {"notes": ("one", "two")},
    ],
)
def test_everything_comes_back(tmp_path, changes):
    written = dataclasses.replace(gather(**changes), record=7, channel=[3, 1, 2], cdp=[11, 12, 70_000])
    written.to_segy(tmp_path / "a.sgy")
    read = ws.Gather.from_segy(tmp_path / "a.sgy")
    for field in dataclasses.fields(ws.Gather):
        np.testing.assert_array_equal(getattr(read, field.name), getattr(written, field.name))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_obspy_reads_the_geometry(tmp_path):
    import obspy

    written = gather(interval=300e-6, start=-0.0375, receiver_x=np.array([80.25, 90.25, 100.25]))
    written.to_segy(tmp_path / "a.sgy")
    stream = obspy.read(str(tmp_path / "a.sgy"), format="SEGY", unpack_trace_headers=True)
    binary, header = stream.stats.binary_file_header, stream[1].stats.segy.trace_header
    assert binary.seg_y_format_revision_number == 0x0100
    assert (binary.sample_interval_in_microseconds, header.sample_interval_in_ms_for_this_trace) == (300, 300)
    assert (binary.number_of_data_traces_per_ensemble, binary.number_of_auxiliary_traces_per_ensemble) == (3, 0)
    assert (binary.fixed_length_trace_flag, binary.measurement_system) == (1, 1)
    scale = -header.scalar_to_be_applied_to_all_coordinates
    assert (header.source_coordinate_x / scale, header.group_coordinate_x / scale) == (100, 90.25)
    scale = -header.scalar_to_be_applied_to_all_elevations_and_depths
    assert (header.source_depth_below_surface / scale, header.receiver_group_elevation / scale) == (12.5, -30.25)
    assert header.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group == -10
    assert (header.ensemble_number, header.trace_identification_code) == (2, 12)
    assert header.delay_recording_time / -header.scalar_to_be_applied_to_times == -37.5
    np.testing.assert_array_equal([trace.data for trace in stream], written.data)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"interval": 62.5e-6}, "whole microseconds"),
        ({"interval": 0.04}, "whole microseconds"),
        ({"samples": 32_768}, "32,768 samples"),
        ({"samples": 70_000}, "70,000 samples"),
        ({"start": 1.2345678}, "recording.start"),
        ({"source_x": 3e10}, "move the origin"),
        ({"data": np.full((3, 4), 1e-60)}, "32-bit"),
    ],
)
def test_what_does_not_fit_is_refused_and_an_earlier_file_is_kept(tmp_path, changes, words):
    (tmp_path / "a.sgy").write_text("earlier")
    with pytest.raises(ws.InputError, match=words):
        gather(**changes).to_segy(tmp_path / "a.sgy")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.sgy", "earlier")]


def test_any_text_leaves_the_text_header_forty_cards(tmp_path):
    gather(notes=('="Gr\u00e8s" \u7802\n\x00', *["long " * 40] * 30)).to_segy(tmp_path / "a.sgy")
    text = (tmp_path / "a.sgy").read_bytes()[:3200].decode("cp037")
    cards = [text[first : first + 80] for first in range(0, 3200, 80)]
    assert [card[:3] for card in cards] == [f"C{number:2d}" for number in range(1, 41)]
    assert cards[0].startswith('C 1 ="Gres" ?')
    assert "positive down" in text
    assert cards[-1].startswith("C40 END TEXTUAL HEADER")


def test_damaged_files_are_refused(tmp_path):
    path = tmp_path / "a.sgy"
    gather().to_segy(path)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.bin[segyio.BinField.Interval] = 1000
    with pytest.raises(ws.InputError, match=r"\[1000, 2000\] microseconds"):
        ws.Gather.from_segy(path)
    for content in (path.read_bytes()[:-9], b"", b"text" * 2000):
        path.write_bytes(content)
        with pytest.raises(ws.InputError, match="not a whole SEG-Y file"):
            ws.Gather.from_segy(path)
