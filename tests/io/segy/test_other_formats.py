"""SEG-2 and MATLAB files, formats that are only named, SEG-Y's polarity code, and a geometry given by the user."""

import struct
import sys

import numpy as np
import pytest
import scipy.io
from files import segy_bytes
from helpers import wavesim

import wavesim as ws

DATA = np.random.default_rng(0).normal(size=(6, 50)).astype("f4")


def seg2_bytes(data, headers, units="METERS", order="<"):
    """A SEG-2 file, laid out as Pullan (1990) describes. `headers` has a dict of keywords for each trace."""

    def strings(keywords):
        texts = [f"{key} {value}".encode() + b"\0" for key, value in keywords.items()]
        block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"
        return block + b"\0" * (-len(block) % 4)

    blocks = []
    for trace, header in zip(data, headers, strict=True):
        text = strings({"SAMPLE_INTERVAL": 0.00025} | header)
        head = struct.pack(order + "HHIIB", 0x4422, 32 + len(text), 4 * len(trace), len(trace), 4).ljust(32, b"\0")
        blocks.append(head + text + trace.astype(order + "f4").tobytes())
    text = strings({"UNITS": units})
    head = struct.pack(order + "HHHHBccBcc", 0x3A55, 1, 4 * len(data), len(data), 1, b"\0", b"\0", 1, b"\n", b"\0")
    pointers = 32 + 4 * len(data) + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    return head.ljust(32, b"\0") + pointers.astype(order + "u4").tobytes() + text + b"".join(blocks)


HEADERS = [
    {"SOURCE_LOCATION": -10, "RECEIVER_LOCATION": 5 * n, "DELAY": -0.01, "DESCALING_FACTOR": 1 + n} for n in range(6)
]


@pytest.mark.parametrize("order", "<>")
def test_seg2_is_read_with_its_delay_scale_and_feet(order, tmp_path):
    (path := tmp_path / "1001.dat").write_bytes(seg2_bytes(DATA, HEADERS, "FEET", order))
    with pytest.warns(UserWarning, match="DESCALING_FACTOR"):
        gather = ws.Gather.from_segy(path)
    assert gather.data == pytest.approx(DATA * np.arange(1, 7)[:, None])
    assert (gather.start, gather.interval) == (-0.01, 0.00025)
    assert gather.offset == pytest.approx(0.3048 * (10 + 5 * np.arange(6)))
    wavesim("plot", path)
    wavesim("sort", path, "--by", "offset")
    assert ws.Gather.from_segy(tmp_path / "1001_offset.sgy").offset == pytest.approx(gather.offset, abs=1e-3)


def test_seg2_on_a_map_with_delays_that_differ(tmp_path):
    headers = [
        {
            "SOURCE_LOCATION": "100 200 50",
            "RECEIVER_LOCATION": f"{103 + 3 * n} {204 + 4 * n} 51",
            "DELAY": 0.001 * (n == 2),
        }
        for n in range(6)
    ]
    (path := tmp_path / "shot.sg2").write_bytes(seg2_bytes(DATA, headers))
    with pytest.warns(UserWarning, match="spread|elevation|own times"):
        gather = ws.Gather.from_segy(path)
    assert gather.offset == pytest.approx(5 * np.arange(1, 7)) and gather.receiver_z[0] == -51
    assert gather[2, 4:] == pytest.approx(DATA[2]) and gather[0, :50] == pytest.approx(DATA[0])


def test_seg2_is_named_if_it_is_cut_short_or_obspy_is_missing(tmp_path, monkeypatch):
    (path := tmp_path / "shot.dat").write_bytes(seg2_bytes(DATA, HEADERS)[:-300])
    assert "is SEG-2" in wavesim("plot", path, status=2).stderr
    monkeypatch.setitem(sys.modules, "obspy.io.seg2.seg2", None)
    assert "is SEG-2, which is read through ObsPy" in wavesim("plot", path, status=2).stderr


def grid_from(folder, vp):
    (folder / "model.toml").write_text(f"[grid]\ndx = 10\ndz = 10\nvs = 900\ndensity = 2000\nvp = {vp}\n")
    return ws.load_model(folder / "model.toml").grid.properties["vp"]


def test_a_grid_is_read_from_a_mat_file(tmp_path):
    vp = 2000 + np.add.outer(np.arange(12.0), 50 * np.arange(9))
    scipy.io.savemat(
        tmp_path / "named.mat", {"Vp": vp, "Vs": vp / 2, "dx": 10, "title": "made up"}, do_compression=True
    )
    scipy.io.savemat(tmp_path / "lone.mat", {"model": vp.T, "dx": 10})
    scipy.io.savemat(tmp_path / "two.mat", {"a": vp / 2, "b": vp, "c": {"field": vp}})
    for given in ('"named.mat"', '{ file = "lone.mat", fast_axis = "x" }', '{ file = "two.mat", variable = "b" }'):
        assert np.array_equal(grid_from(tmp_path, given), vp)
    (tmp_path / "cut.mat").write_bytes((tmp_path / "lone.mat").read_bytes()[:400])
    for given, message in (
        ('"two.mat"', "no one array for vp, but a, b, c; choose with variable"),
        ('{ file = "two.mat", variable = "c" }', "as a struct"),
        ('"cut.mat"', "not a whole MATLAB"),
    ):
        with pytest.raises(ws.InputError, match=message):
            grid_from(tmp_path, given)


FOREIGN = {
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "MATLAB 7.3": b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n",
    "NetCDF": b"CDF\x01\x00\x00",
    "compressed": b"\x1f\x8b\x08\x00",
    "SEG-D": b"\x00\x01\x80\x58" + bytes(8),
    "miniSEED": b"000001D STA",
    "TIFF": b"II*\x00",
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_known_format_that_is_not_read_is_named(name, tmp_path):
    for file in ("data.bin", "data.mat"):
        (tmp_path / file).write_bytes(FOREIGN[name] + bytes(range(256)) * 30)
        said = wavesim("plot", tmp_path / file, status=2).stderr
        assert name in said and "copy finished" not in said
        with pytest.raises(ws.InputError, match=name):
            grid_from(tmp_path, f'"{file}"')


def test_the_polarity_code_is_kept_with_a_note(tmp_path):
    shot = ws.Gather(
        data=DATA,
        component="pressure",
        start=0,
        interval=0.002,
        source_x=0,
        source_z=5,
        receiver_x=10 + 10.0 * np.arange(6),
        receiver_z=5,
    )
    shot.to_segy(path := tmp_path / "field.sgy")
    content = bytearray(path.read_bytes())
    content[3256:3258] = b"\0\1"
    path.write_bytes(content)
    with pytest.warns(UserWarning, match="polarity: compression and upward motion are negative"):
        gather = ws.Gather.from_segy(path)
    gather.to_npz(tmp_path / "kept.npz")
    ws.Gather.from_npz(tmp_path / "kept.npz").to_segy(tmp_path / "again.sgy")
    assert "polarity" in wavesim("sort", path, "--stack").stderr + wavesim("sort", path).stderr
    assert np.array_equal(gather.data, DATA)
    for name in ("again", "field_stack", "field_cmp"):
        content = (tmp_path / f"{name}.sgy").read_bytes()
        assert content[3256:3258] == b"\0\1" and "positive in compression" not in content[:3200].decode("cp037")


def test_offsets_may_be_given_for_a_file_that_has_none(tmp_path):
    (path := tmp_path / "bare.sgy").write_bytes(segy_bytes(DATA))
    assert "--offsets" in wavesim("plot", path, "--dispersion", status=2).stderr
    wavesim("plot", path, "--dispersion", "--offsets", "10:20:2")
    assert ws.Gather.from_segy(path, offsets=range(20, 8, -2)).offset.tolist() == [20, 18, 16, 14, 12, 10]
    wavesim("sort", path, "--offsets", "10:30:10", "--source-x", "100,110", "-o", tmp_path / "cmp.sgy")
    line = ws.Gather.from_segy(tmp_path / "cmp.sgy")
    assert line.midpoint.tolist() == [105, 110, 115, 115, 120, 125] and np.array_equal(
        line.data, DATA[[0, 1, 3, 2, 4, 5]]
    )
    assert (
        "--offsets: has 4 values, and there are 6 traces"
        in wavesim("plot", path, "--offsets", "1:4:1", status=2).stderr
    )
    assert "--source-x: needs one x for each shot" in wavesim("sort", path, "--offsets", "1:3:1", status=2).stderr
