"""Reading SEG-Y and SU, as gathers, grids and wavelets; and the other files of a grid."""

import io
import pickle
import re

import numpy as np
import pytest
from files import KINDS, damaged, segy_bytes, su_bytes
from helpers import ROOT

import wavesim as ws
from wavesim.io.segy.trace_file import TraceFile


def written(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize("seed", range(60))
def test_any_layout_reads_to_the_same_gather(seed, tmp_path):
    random = np.random.default_rng(seed)
    data = random.integers(-127, 128, (random.integers(1, 9), random.choice([1, 7, 60, 257, 2048]))).astype(float)
    texts, (scalar, factor) = int(random.integers(3)), [(0, 1), (1, 1), (-100, 0.01), (10, 10)][random.integers(4)]
    fields = [(71, "h", scalar), (73, "i", 1234), (81, "i", -56), (109, "h", -375), (215, "h", -10)]
    options = {
        "order": random.choice(["<", ">"]),
        "code": int(random.choice(list(KINDS))),
        "interval": [(300, 300), (0, 300), (300, 0)][random.integers(3)],
        "texts": texts,
        "stated_texts": -1 if texts and random.random() < 0.5 else texts,
        "extra": int(random.integers(2)),
        "ebcdic": random.random() < 0.5,
    }
    gather = ws.Gather.from_segy(written(tmp_path, "a.sgy", segy_bytes(data, fields=fields, **options)))
    np.testing.assert_array_equal(gather.data, data)
    assert (gather.interval, gather.start) == (300e-6, -0.0375)
    np.testing.assert_allclose([gather.source_x[0], gather.receiver_x[0]], [1234 * factor, -56 * factor])
    su = written(tmp_path, random.choice(["a.su", "a.dat"]), su_bytes(data, options["order"], fields=fields))
    np.testing.assert_array_equal(ws.Gather.from_segy(su).data, data)


@pytest.mark.filterwarnings("ignore:.*rotated-small-rev2.sgy. (only the CDPs|the line is crooked)")
def test_every_sample_file_reads_to_its_published_values(data):
    rows = re.findall(
        r"^\| (\S+/\S+) \|.*\| (\d+) x (\d+) \| .*? \| (\S+) \| (\S+) \| (\S+) \|$",
        (data / "segy/NOTES.md").read_text(),
        re.M,
    )
    assert len(rows) == 30
    for name, traces, samples, *figures in rows:
        values = TraceFile.open(data / "segy" / name).samples().astype(float)
        assert values.shape == (int(traces), int(samples))
        np.testing.assert_allclose([values.min(), values.max(), values.sum()], np.array(figures, float), rtol=1e-6)
    for name, twin in (("rotated-small-rev2", "small"), ("trace-header-extension1", "stanzas-known-count")):
        values, same = (
            np.sort(ws.Gather.from_segy(data / f"segy/segyio/{each}.sgy").data, None) for each in (name, twin)
        )
        np.testing.assert_array_equal(values, same)
    assert ws.Gather.from_segy(data / "segy/segyio/delay-scalar.sgy").start == 1
    with pytest.raises(ws.InputError, match=r"small\.su: its headers give no microseconds"):
        ws.Gather.from_segy(data / "segy/segyio/small.su")


VP = 2000 + 10.0 * np.arange(40) + np.arange(30)[:, None]
GRID = '[grid]\ndx = 10\ndz = 5\nvs = 900\ndensity = 2000\nvp = "{}"\n'


def saved(save, *arrays, **named):
    save(buffer := io.BytesIO(), *arrays, **named)
    return buffer.getvalue()


GRID_FILES = {
    "vp.npy": saved(np.save, VP),
    "fortran.npy": saved(np.save, np.asfortranarray(VP.astype(">i4"))),
    "all.npz": saved(np.savez_compressed, vp=VP, vs=VP),
    "vp.bin": VP.astype("<f4").tobytes(),
    "big.bin": VP.astype(">f4").tobytes(),
    "vp.SEGY": segy_bytes(VP, code=1, interval=(0, 0)),
    "segy.vp": segy_bytes(VP, "<", code=3),
    "vp.su": su_bytes(VP, ">"),
}


def grid_from(tmp_path, name, content, extra="nx = 30\nnz = 40\n"):
    written(tmp_path, name, content)
    return ws.load_model(written(tmp_path, "model.toml", GRID.format(name) + extra))


@pytest.mark.parametrize("name", GRID_FILES)
def test_every_kind_of_file_gives_the_same_grid(name, tmp_path):
    assert grid_from(tmp_path, name, GRID_FILES[name]).grid == ws.Grid(dx=10, dz=5, vp=VP, vs=900, density=2000)


@pytest.mark.parametrize("nx, nz", [(20, 100), (100, 20), (200, 300)])
def test_a_raw_grid_that_varies_along_x_alone_is_not_taken_for_transposed(nx, nz, tmp_path):
    for profile in (np.linspace(2000, 3000, nx), np.where(np.arange(nx) < 7, 2000, 3000)):
        model = grid_from(tmp_path, "vp.bin", np.repeat(profile, nz).astype("<f4").tobytes(), f"nx = {nx}\nnz = {nz}")
        np.testing.assert_allclose(model.grid.properties["vp"][:, 5], profile)


def test_units_may_stand_beside_a_file(tmp_path):
    np.save(tmp_path / "vp.npy", VP / 1000)
    text = GRID.replace('"{}"', '{ file = "vp.npy", units = "km/s" }')
    np.testing.assert_array_equal(ws.load_model(written(tmp_path, "m.toml", text)).grid.properties["vp"], VP)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize(
    "name, content, extra, words",
    [
        ("a.npy", saved(np.save, np.array([[Trap()]])), "", "a.npy holds pickled objects"),
        ("a.npy", pickle.dumps(Trap()), "", "a pickle is never loaded"),
        ("a.npy", GRID_FILES["vp.npy"][:-8], "", "truncated"),
        ("a.npy", GRID_FILES["vp.npy"].replace(b"(30, 40), }       ", b"(90000, 90000), } "), "", "over the limit"),
        ("a.bin", GRID_FILES["vp.bin"][:-160], "nx = 30\nnz = 40", "4,640 bytes, but nx x nz = 30 x 40"),
        ("a.bin", VP.tobytes(), "nx = 30\nnz = 40", "float64"),
        ("a.bin", GRID_FILES["vp.bin"], "", "give nx and nz"),
        ("a.bin", GRID_FILES["vp.bin"], "nx = 40\nnz = 30", "looks transposed"),
        ("a.bin", VP.T.astype("<f4").tobytes(), "nx = 30\nnz = 40", "looks transposed"),
        ("a.sgy", GRID_FILES["vp.SEGY"][:-100], "", "cut short"),
        ("a.sgy", GRID_FILES["vp.SEGY"][:-400], "nx = 30", "is 29 x 40"),
        ("a.txt", b"2000 2100 2200\n" * 80, "nx = 30\nnz = 10", "is text"),
    ],
    ids=range(12),
)
def test_bad_grid_files_are_refused(name, content, extra, words, tmp_path):
    with pytest.raises(ws.InputError, match=r"model\.toml: grid\.vp: ") as error:
        grid_from(tmp_path, name, content, extra)
    assert words in str(error.value)


@pytest.mark.filterwarnings("ignore::UserWarning")  # Damaged headers that can still be read are warned of.
@pytest.mark.parametrize("name", GRID_FILES)
def test_damaged_files_give_only_our_own_errors(name, tmp_path):
    random, refused = np.random.default_rng(len(name)), 0
    for _ in range(150):
        for read in (
            lambda: grid_from(tmp_path, name, damaged(GRID_FILES[name], random)),
            lambda: ws.Gather.from_segy(tmp_path / name),
        ):
            try:
                read()
            except ws.InputError:
                refused += 1
    assert refused > 100


@pytest.mark.long
def test_marmousi_gives_one_gather_from_raw_segy_and_npy(data, tmp_path):
    gathers = []
    for suffix in ("", ".sgy", ".npy"):
        grid = {"dx": 20, "dz": 20} | ({} if suffix else {"nx": 500, "nz": 174})
        for key, ending in (("vp", "vp"), ("vs", "vs"), ("density", "rho")):
            raw = data / f"marmousi2/marmousi_II_marine.{ending}"
            values = np.fromfile(raw, "<f4").reshape(500, 174)
            content = segy_bytes(values) if suffix == ".sgy" else saved(np.save, values)
            grid[key] = str(written(tmp_path, key + suffix, content) if suffix else raw)
        changes = {"model": {"grid": grid}, "source.x": 4000, "source.wavelet.frequency": 5, "recording.end": 1.5}
        run = ws.load_run(written(tmp_path, "run.toml", (ROOT / "runs/lens.toml").read_text()), changes)
        gathers.append(ws.simulate(run)["pressure"].data)
    assert gathers[0].any()
    np.testing.assert_array_equal(gathers[1:], [gathers[0]] * 2)


TIME = 0.002 * (np.arange(128) - 63.5)
RICKER = ws.Ricker(frequency=12)
CAUSAL = RICKER(0.002 * (np.arange(129) - 64))
WAVELET_FILES = {
    "centred.txt": ("".join(f"{t:.4f}  {a:.9e}\n" for t, a in zip(TIME, RICKER(TIME), strict=True)), {}),
    "ms.csv": (
        "Wavelet 7\nTime (ms);Amplitude\n"
        + "".join(f"{2 * i};{a:.9f}\n".replace(".", ",") for i, a in enumerate(CAUSAL)),
        {},
    ),
    "comma.csv": ("time,amplitude\n" + "".join(f"{0.002 * i:g}, {a}\n" for i, a in enumerate(CAUSAL)), {}),
    "one.dat": ("# made up\n" + "".join(f"{a}\n" for a in CAUSAL), {"interval": 0.002}),
    "one_comma.txt": ("".join(f"{a:.9f}\n".replace(".", ",") for a in CAUSAL), {"interval": 0.002}),
    "w.su": (su_bytes(CAUSAL[None]), {}),
    "w.sgy": (segy_bytes(np.array([0 * TIME, RICKER(TIME)]), fields=[(109, "h", -127)]), {"trace": 2}),
}


def wavelet_from(tmp_path, name, content, keys):
    wavelet = {"file": str(written(tmp_path, name, content)), **keys}
    return ws.load_run(ROOT / "runs/kimmeridge.toml", {"source.wavelet": wavelet}).source.wavelet


@pytest.mark.parametrize("name", WAVELET_FILES)
def test_a_wavelet_from_any_file_is_the_one_that_was_saved(name, tmp_path):
    time = np.linspace(-0.1, 0.1, 77)
    np.testing.assert_allclose(wavelet_from(tmp_path, name, *WAVELET_FILES[name])(time), RICKER(time), atol=1e-5)


@pytest.mark.parametrize(
    "content, words",
    [
        ("0\n1\n0\n", "give the wavelet an interval"),
        ("0 0\n2 1\n4 0\n", "may be ms"),
        ("0 0\n0.002 1\n0.005 0\n0.006 0\n", "line 3: the times do not rise in equal steps"),
        ("t,a\nn/a,0\n0.002,1\n0.004,0\n", "line 2: the times do not rise"),
        ("0 0\n0.002 one\n0.004 0\n", "line 2, column 2: 'one' is not a number"),
        (WAVELET_FILES["w.sgy"][0], "has 2 traces"),
    ],
    ids=range(6),
)
def test_doubtful_wavelets_are_refused(content, words, tmp_path):
    with pytest.raises(ws.InputError, match=words):
        wavelet_from(tmp_path, "w.dat", content, {})


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
def test_damaged_wavelets_give_only_our_own_errors(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for name, (content, keys) in list(WAVELET_FILES.items()) * 40:
        try:
            wavelet_from(
                tmp_path, name, damaged(content if isinstance(content, bytes) else content.encode(), random), keys
            )
        except ws.InputError:
            refused += 1
    assert refused > 50
