"""Other people's SEG-Y, through sort, plot, taup and Python."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import segyio
from field_lines import (
    CENTRE,
    FIELDS,
    LONG,
    ORIGIN,
    PEAK,
    RECEIVER,
    SOURCE,
    FieldLine,
    at_azimuth,
    field_line,
    reflection,
)
from helpers import A, B, shot, stack, wavesim
from matplotlib.image import imread

import wavesim as ws

pytestmark = pytest.mark.filterwarnings("ignore:.*\\.(sgy|su). :UserWarning")
FOLD = [1, 1, 2, 2, 3, 3, 4, 4, 3, 3, 2, 2, 1, 1]
MIDPOINTS = 25.0 * np.arange(1, 15)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "line.sgy"


def by_segyio(path):
    """The samples, and the header fields by their first bytes."""
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:], {int(key): file.attributes(int(key))[:] for key in segyio.TraceField.enums()}


def point(headers, fields):
    scalar = headers[71].astype(float)
    return (headers[fields[0]] + 1j * headers[fields[1]]) * np.abs(scalar) ** np.sign(scalar)


def stacked(path, fold=FOLD, tolerance=2e-3, peak=PEAK):
    """The command's stack peaks at 1 with this fold, and so does Python's. Returns its headers and the notes."""
    said = wavesim("sort", path, "--nmo", 2000, "--stack", "-o", path.with_name("stack.sgy")).stderr
    data, headers = by_segyio(path.with_name("stack.sgy"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        section = ws.stack(ws.nmo(ws.sort_traces(ws.Gather.from_segy(path)), 2000))
    for samples, counts in ((data, headers[33]), (section.data, section.fold)):
        np.testing.assert_allclose(samples[:, peak], np.minimum(fold, 1), atol=tolerance)
        np.testing.assert_array_equal(counts, fold)
    return headers, said


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("azimuth", [45, 0, 180, 270, 91, 200, 333])
def test_a_line_at_any_azimuth_stacks_at_its_place_on_the_map(azimuth, numbered, path):
    line = field_line().place(at_azimuth(azimuth))
    line.headers[21] *= numbered
    headers, said = stacked(line.write(path))
    assert f"azimuth {azimuth} degrees" in said
    for fields in (CENTRE, SOURCE, RECEIVER):
        assert np.abs(point(headers, fields) - at_azimuth(azimuth)(MIDPOINTS)).max() < 0.02
    np.testing.assert_array_equal(headers[21], 1000 * numbered + np.arange(1, 15))
    with pytest.warns(UserWarning, match="azimuth"):
        gather = ws.Gather.from_segy(path)
    np.testing.assert_allclose(gather.offset, line.offset, atol=0.02)
    gather.to_segy(path.with_name("again.sgy"))
    again = point(by_segyio(path.with_name("again.sgy"))[1], RECEIVER)
    assert np.abs(again - at_azimuth(azimuth)(line.source + line.offset)).max() < 0.02


@pytest.mark.parametrize("by, bins", [("cmp", 406), ("offset", 8)])
@pytest.mark.parametrize("on_map", [at_azimuth(37), at_azimuth(90), lambda along: along + 0j])
def test_coordinates_in_whole_metres_do_not_drift_through_the_bins(on_map, by, bins, path):
    line = field_line(shots=200, spacing=12.5).place(on_map, scalar=-1)
    line.headers[21] = 0
    assert wavesim("sort", line.write(path), "--by", by).stdout.startswith(f"{bins} ")
    headers = by_segyio(path.with_name(f"line_{by}.sgy"))[1]
    np.testing.assert_array_equal(headers[21], 2 * (headers[9] - 1) + headers[13])


def test_a_crooked_line_has_true_offsets_and_says_how_crooked(path):
    def bent(along):
        return ORIGIN + 400 * np.exp(1j * along / 400)

    line = field_line().place(bent)
    distance = np.abs(bent(line.source + line.offset) - bent(line.source))
    line.data, line.headers[37] = reflection(distance), np.rint(distance)
    headers, said = stacked(line.write(path))
    assert "crooked: its stations lie up to 45" in said  # half the sagitta, 400 (1 - cos(550 / 800))
    middle = (bent(line.source + line.offset) + bent(line.source))[line.headers[21] == 1007].mean() / 2
    assert abs(point(headers, CENTRE)[6] - middle) < 0.02
    np.testing.assert_allclose(ws.Gather.from_segy(path).offset, distance, atol=0.02)


@pytest.mark.parametrize("longitude", [3.0, -70.0, 179.998])
@pytest.mark.parametrize("code, scalar", [(2, -1000), (3, -10000), (4, -100)])
def test_geographic_coordinates_become_metres(code, scalar, longitude, path):
    def degrees(along):  # At 60 degrees north, a degree is 55,800 m of longitude and 111,412 m of latitude.
        return (longitude + 0.8 * along / 55_800 + 180) % 360 - 180 + 1j * (60 + 0.6 * along / 111_412)

    def packed(angle):
        minutes, seconds = np.divmod(np.abs(angle) * 3600, 60)
        return np.sign(angle) * (minutes // 60 * 10_000 + minutes % 60 * 100 + seconds)

    units = {
        2: lambda each: 3600 * each,
        3: lambda each: each,
        4: lambda each: packed(each.real) + 1j * packed(each.imag),
    }
    line = field_line().place(lambda along: units[code](degrees(along)), scalar)
    line.headers[89] = code
    headers, _ = stacked(line.write(path))
    found = point(headers, CENTRE) / (1 if headers[89][0] == 3 else 3600)
    assert np.abs(found - degrees(MIDPOINTS)).max() < (2e-4 if code == 3 else 5e-6)


def test_a_line_in_feet_stays_in_feet(path):
    line = field_line().place(lambda along: at_azimuth(30)(along / 0.3048))
    line.headers[37], line.binary = np.rint(line.offset / 0.3048), {3255: 2}
    headers, _ = stacked(line.write(path))
    assert np.abs(point(headers, CENTRE) - at_azimuth(30)(MIDPOINTS / 0.3048)).max() < 0.02
    np.testing.assert_allclose(np.diff(ws.Gather.from_segy(path.with_name("stack.sgy")).midpoint), 25, atol=0.02)


@pytest.mark.parametrize(
    "on_map", [at_azimuth(120), at_azimuth(270), lambda along: along + 0j, lambda along: 1j * along]
)
@pytest.mark.parametrize("points", [(), (SOURCE,), (RECEIVER,), (CENTRE,), (SOURCE, CENTRE)])
def test_missing_coordinates_come_from_the_other_fields(points, on_map, path):
    line = field_line().place(on_map, points=points)
    headers, said = stacked(line.write(path))
    assert "bytes 37-40" in said
    np.testing.assert_array_equal(headers[21], 1001 + np.arange(14))
    assert np.abs(point(headers, CENTRE) - (on_map(MIDPOINTS) if points else MIDPOINTS)).max() < 0.1


def test_cmp_gathers_with_nothing_but_numbers_and_offsets(path):
    line = field_line().place(None, points=())
    line.headers[9] = 0
    assert "spacing is not known" in stacked(line.write(path))[1]
    line.headers[21] = 0
    assert "--by offset" in wavesim("sort", line.write(path), "--stack", status=2).stderr
    assert "8 offset bins of 50 m" in wavesim("sort", path, "--by", "offset").stdout


def test_a_streamer_with_unsigned_offsets(path):
    line = field_line(channels=range(-8, 0))
    line.headers[37] = np.abs(line.offset)
    for points in ((), (SOURCE,), (SOURCE, RECEIVER)):
        stacked(line.place(at_azimuth(10), points=points).write(path))


@pytest.mark.parametrize("blank", [SOURCE, RECEIVER, SOURCE + RECEIVER])
def test_a_few_traces_without_coordinates_are_placed(blank, path):
    line = field_line().place(at_azimuth(45))
    for byte in blank:
        line.set(byte, [0, 12], 0)
    assert "2 traces lack coordinates" in stacked(line.write(path))[1]
    line.headers[21] = line.headers[37] = 0
    assert "2 unplaced" in stacked(line.write(path), np.subtract(FOLD, np.arange(14) == 6)[1:])[1]


def test_sources_with_no_y_lie_on_the_line(path):
    line = field_line().place(at_azimuth(60))
    line.headers[77] = 0
    assert "sources have no y" in stacked(line.write(path))[1]


def test_offsets_that_contradict_the_coordinates_are_named(path):
    line = field_line()
    line.headers[71] = -10
    assert "trace 1 has 500 m against 50; check the scalar" in wavesim("sort", line.write(path)).stderr


@pytest.mark.parametrize("revision", [0, 1])
@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("fields", [CENTRE, SOURCE])
def test_a_stacked_file_keeps_its_traces_apart(fields, numbered, revision, path):
    x = np.array([0, 25, 50, 55, 100, 125, 150.0]) if fields == CENTRE else 25.0 * np.arange(7)
    line = FieldLine(reflection(0 * x), x, 0 * x, {21: (1 + np.arange(7)) * numbered})
    line.place(lambda along: 400_000 + along + 0j, points=[fields]).write(path, revision=revision)
    np.testing.assert_allclose(point(stacked(path, [1] * 7)[0], CENTRE), 400_000 + x)
    np.testing.assert_allclose(ws.Gather.from_segy(path).midpoint, 400_000 + x)


@pytest.mark.parametrize(
    "code, value, reason",
    [(2, 1e3, "dead"), (3, 1e3, "dummy"), (6, 1e3, "sweep"), (1, 0, "all zero"), (1, np.nan, "not finite")],
)
def test_a_bad_trace_stays_out_of_the_stack_and_the_fold(code, value, reason, path):
    line = field_line()
    line.data[12] *= value
    line.set(29, 12, code)
    fold = np.subtract(FOLD, np.arange(14) == 6)
    assert f"left 1 of 32 traces out of the stack and its fold: 1 {reason}" in stacked(line.write(path), fold)[1]
    wavesim("sort", path, "--fold", path.with_name("fold.csv"), "--plot", path.with_name("a.png"))
    np.testing.assert_array_equal(np.loadtxt(path.with_name("fold.csv"), delimiter=",", skiprows=1)[:, 2], fold)
    headers = by_segyio(path.with_name("line_cmp.sgy"))[1]
    assert headers[29][headers[1] == 13] == code
    ws.sort_traces(ws.Gather.from_segy(path)).to_segy(path)
    with pytest.warns(UserWarning, match=reason):
        ws.stack(ws.Gather.from_segy(path))


def test_auxiliary_traces_with_blank_headers_come_last_and_a_cmp_of_dead_ones_keeps_its_place(path):
    line = field_line(channels=range(9)).place(at_azimuth(45))
    for byte in (21, *SOURCE, *RECEIVER):
        line.set(byte, line.offset == 0, 0)
    line.set(29, line.offset == 0, 4)
    line.set(29, 1, 2)
    assert list(stacked(line.write(path), [0, *FOLD[1:]])[0][29]) == [2] + [1] * 13
    wavesim("sort", path)
    headers = by_segyio(path.with_name("line_cmp.sgy"))[1]
    assert (list(headers[29][-5:]), list(headers[21][-5:])) == ([1, 4, 4, 4, 4], [1014, 0, 0, 0, 0])


@pytest.mark.parametrize("codes, units", [((12, 14, 11), 0), ((12, 12, 11), (6, 5, 1))])
def test_components_are_stacked_apart(codes, units, path):
    line = field_line(channels=np.repeat(range(1, 9), 3))
    line.data *= np.tile([1, -2, 50], 32)[:, None]
    line.headers |= {29: np.tile(codes, 32), 203: np.resize(units, 96)}
    picture = path.with_name("a.png")
    said = wavesim("sort", line.write(path, revision=1), "--nmo", 2000, "--stack", "--plot", picture).output
    assert "stacked apart" in said
    assert "fold 1 to 4" in said
    data, headers = by_segyio(path.with_name("line_stack.sgy"))
    for code, unit, peak in zip(codes, np.resize(units, 3), (1, -2, 50), strict=True):
        np.testing.assert_allclose(data[(headers[29] == code) & (headers[203] == unit), PEAK], [peak] * 14, rtol=2e-3)
    with pytest.warns(UserWarning, match="stacked apart"):
        np.testing.assert_array_equal(ws.stack(ws.nmo(ws.Gather.from_segy(path), 2000)).data, data)


@pytest.mark.parametrize("options", [[], ["--nmo", 1e9]])
def test_weighting_is_applied_once(options, path):
    line = field_line()
    line.headers[169] = np.resize([0, 4, -3], 32)
    line.data *= 2.0 ** line.headers[169][:, None]
    stacked(line.write(path))
    wavesim("sort", path, "-o", path.with_name("sorted.sgy"), *options)
    assert not stacked(path.with_name("sorted.sgy"))[0][169].any()


@pytest.mark.parametrize("later", [100, 102, -48])
def test_each_trace_keeps_its_time(later, path):
    line = field_line()
    line.headers[109] = delay = np.where(line.headers[21] > 1007, later, 0) * np.resize([1, 1, 0], 32)
    line.data = reflection(line.offset, delay / 1e3)
    wavesim("sort", line.write(path), "--nmo", 2000, "--stack")
    section = ws.Gather.from_segy(path.with_name("line_stack.sgy"))
    np.testing.assert_allclose(section.data[:, np.abs(section.time - 0.4).argmin()], np.ones(14), atol=3e-3)
    assert "each keeps its own times" in wavesim("sort", path, "--nmo", 2000).stderr
    data, headers = by_segyio(path.with_name("line_nmo.sgy"))
    np.testing.assert_array_equal(headers[109], delay[headers[1] - 1])
    np.testing.assert_allclose(headers[109] + 4 * data.argmax(axis=1), 400, atol=2)


def test_where_a_trace_has_no_record_it_does_not_weaken_the_stack(path):
    line = field_line()
    line.headers[109] = delay = np.where(line.headers[9] == 2, 460, 0)
    line.data = reflection(line.offset, delay / 1e3)
    stacked(line.write(path))


@pytest.mark.parametrize("points", [(SOURCE, RECEIVER), ()])
def test_junk_in_the_bytes_that_revision_0_leaves_free_is_ignored(points, path):
    line, random = field_line().place(at_azimuth(90), points=points), np.random.default_rng(0)
    line.headers |= {byte: random.integers(-9999, 9999, 32) for byte in FIELDS if byte > 180}
    line.headers |= {29: 12, 109: 100, 203: np.resize([5, 6], 32), 215: 10}
    line.data = reflection(line.offset, 0.1)
    assert "215-216" in stacked(line.write(path), peak=75)[1]
    wavesim("sort", path)
    for file in (path, path.with_name("line_cmp.sgy")):
        assert ws.Gather.from_segy(file).start == 0.1
    with segyio.open(path.with_name("line_cmp.sgy"), ignore_geometry=True) as file:
        assert file.samples[0] == 100
    assert ws.Gather.from_segy(line.write(path, revision=1)).start == 1


@pytest.mark.parametrize("by", ["cmp", "offset"])
@pytest.mark.parametrize("order, code, revision", [(">", 5, 1), ("<", 5, 1), (">", 1, 0), ("<", 3, 0), ("<", 2, 1)])
def test_sorting_keeps_every_header(order, code, revision, by, path):
    line, random = field_line().place(at_azimuth(45)), np.random.default_rng(0)
    line.headers[69] = -100
    meaningful = {89, 109, 115, 117, 169, *line.headers}
    for byte in set(FIELDS) - meaningful:
        line.headers[byte] = random.integers(1, 2 ** (30 if byte in LONG else 14), 32)
    line.data, line.binary = np.rint(1000 * line.data).astype(int), {3201: 77, 3205: 100_007, 3257: 2}
    text, extended = "C 1 LINE [7] | ^ !", ["((MORE))"] * revision
    wavesim("sort", line.write(path, order, code, revision, text, extended), "--by", by, "-o", path.with_name("a.sgy"))
    written, start = path.with_name("a.sgy").read_bytes(), 3600 + 3200 * revision
    twin = line.write(path, ">", 5, revision, text, extended).read_bytes()
    new, old = (np.frombuffer(each[start:], np.uint8).reshape(32, -1) for each in (written, twin))
    kept = np.r_[:4, 8:24, 28 : new.shape[1]]
    np.testing.assert_array_equal(new[:, kept], old[new[:, 3] - 1][:, kept])
    assert list(new[:, 7]) == list(range(1, 33))
    for part in (slice(80), slice(3200, 3212), slice(3256, 3258), slice(3500, 3502), slice(3600, start)):
        assert written[part] == twin[part]
    assert f"sorted by wavesim into {by} order" in written[80:160].decode("cp037")
    wavesim("sort", path, "--stack")
    assert path.with_name("line_stack.sgy").read_bytes()[:80] == twin[:80]


def test_su_is_sorted_into_segy(tmp_path):
    line = field_line().place(at_azimuth(45))
    line.headers |= {181: 123_456, 169: 4}  # SU's d1; and a weighting that segyread has dealt with
    stacked(line.write(tmp_path / "line.su", "<"))
    wavesim("sort", tmp_path / "line.su")
    assert set(stacked(tmp_path / "line_cmp.sgy")[0][169]) == {0}
    assert set(by_segyio(tmp_path / "line_cmp.sgy")[1][181]) == {123_456}


def test_the_picture_is_that_of_the_line_whatever_its_azimuth_and_its_dead_traces(path):
    plain, turned = field_line(shots=1), field_line(shots=1).place(at_azimuth(0))
    plain.data[3] = 0
    turned.data[3] *= 1000
    turned.set(29, 3, 2)
    pictures = []
    for line in (plain, turned):
        wavesim("plot", line.write(path))
        pictures.append(imread(path.with_suffix(".png")))
    np.testing.assert_array_equal(*pictures)


RUN = shot(
    stack((A, 150), B), z=0, depth=0, offset=10.0 * np.arange(151), end=1.2, interval=0.004, components=["vx", "vz"]
)
RUN_FILE = """model.layers = [
    { thickness = 150, vp = 2000, vs = 1000, density = 2000 }, { vp = 3000, vs = 1500, density = 2200 },
]
source = { kind = "explosion", x = 0, z = 0, wavelet = { kind = "ricker", frequency = 15 } }
receivers = { offset = 0, z = 0, components = "vz" }
recording = { end = 1, interval = 0.004 }
"""


@pytest.fixture(scope="module")
def gathers():
    return ws.simulate(RUN.replace(solver=ws.Solver(method="reflectivity")))


@pytest.mark.parametrize("azimuth", [0, 45, 200, 270])
def test_taup_reads_a_shot_at_any_azimuth_with_its_components_in_one_file(azimuth, gathers, path):
    offset = np.tile(gathers["vz"].offset, 2)
    headers = {9: 1, 29: np.repeat([14, 12], 151), 37: offset, 169: 40}
    line = FieldLine(2.0**40 * np.vstack([gathers["vx"].data, gathers["vz"].data]), 0 * offset, offset, headers)
    line.data[200] = 1e6
    line.set(29, 200, 2)
    line.place(at_azimuth(azimuth)).write(path)
    run, table = path.with_name("run.toml"), path.with_name("a.csv")
    run.write_text(RUN_FILE)
    said = wavesim("taup", path, "--run", run, "--frequency", 15, "--angles", "10,20", "-o", table).stderr
    assert "1 dead or auxiliary" in said
    found = np.genfromtxt(table, delimiter=",", names=True)
    for name in ("rpp_re", "rps_re"):
        np.testing.assert_allclose(found[name], found[f"exact_{name}"], atol=0.01)


@pytest.mark.parametrize("value, kind", [(0, "vz"), (np.nan, "vz"), (1, "dead"), (1, "sweep")])
def test_a_bad_trace_stays_out_of_tau_p(value, kind, gathers):
    clean = ws.measure_coefficients(RUN, gathers, 15, [10, 20])  # Its vx is zero under the source, and is kept.
    is_bad = np.arange(151) == 6
    data = np.where(is_bad[:, None], value, gathers["vz"].data)
    broken = replace(gathers["vz"], data=data, kind=np.where(is_bad, kind, "vz"))
    with pytest.warns(UserWarning, match="left 1 of 151 traces|150 receivers"):
        measured = ws.measure_coefficients(RUN, {"vx": gathers["vx"], "vz": broken}, 15, [10, 20])
    np.testing.assert_allclose([measured.rpp, measured.rps], [clean.rpp, clean.rps], atol=1e-3)


def test_sample_files_sort_with_their_headers_in_either_byte_order(data, tmp_path):
    for name in ("f3", "f3-lsb"):
        assert "3-D survey" in wavesim("sort", data / f"segy/segyio/{name}.sgy", "-o", tmp_path / name).stderr
    assert (tmp_path / "f3").read_bytes() == (tmp_path / "f3-lsb").read_bytes()


def test_a_shots_place_that_was_copied_to_its_receivers_is_no_cdp(path):
    line = field_line().place(at_azimuth(45), points=(SOURCE,))
    line.headers |= {81: line.headers[73], 85: line.headers[77]}
    headers, said = stacked(line.write(path))
    assert "only the sources have coordinates" in said
    assert np.abs(point(headers, CENTRE) - at_azimuth(45)(MIDPOINTS)).max() < 0.1
