"""Models that are valid and yet not what was meant: the wrong fast axis, feet, and water that is not quite a fluid."""

import numpy as np
import pytest
from files import segy_bytes
from helpers import WATER, A, wavesim

import wavesim as ws

EARTHS = {
    "two layers": lambda x, z: np.where(z < 0.5, 2000.0, 3000.0) + 0 * x,
    "gradient": lambda x, z: 2000 + 1000 * z + 0 * x,
    "dipping": lambda x, z: 2000 + 300 * np.floor(4 * (z + 0.2 * x)),
    "fold": lambda x, z: np.where(z < 0.5 + 0.05 * np.sin(6 * x), 2000.0, 3000.0),
}
SHAPES = [(121, 41), (41, 121), (60, 60), (120, 40), (100, 150)]


def earth(name, nx, nz):
    return EARTHS[name](*np.meshgrid(np.arange(nx) / nx, np.arange(nz) / nz, indexing="ij")).astype("<f4")


def load(tmp_path, keys="", **files):
    text = "[grid]\ndx = 10\ndz = 10\n" + keys + "\n"
    for key, value in ({"vs": 1000, "density": 2000} | files).items():
        name = f"{key}.bin"
        if isinstance(value, np.ndarray):
            np.save(tmp_path / (name := f"{key}.npy"), value)
        elif isinstance(value, bytes):
            (tmp_path / name).write_bytes(value)
        text += f"{key} = {value}\n" if isinstance(value, int) else f'{key} = "{name}"\n'
    (tmp_path / "model.toml").write_text(text)
    return ws.load_model(tmp_path / "model.toml")


@pytest.mark.parametrize("nx, nz", SHAPES)
@pytest.mark.parametrize("name", EARTHS)
def test_a_raw_grid_with_x_fast_is_noticed_and_the_advice_works(name, nx, nz, tmp_path):
    vp, size = earth(name, nx, nz), f"nx = {nx}\nnz = {nz}\n"
    right = load(tmp_path, size, vp=vp.tobytes())
    with pytest.raises((ws.AccuracyWarning, ws.InputError), match='fast_axis = "x"') as raised:
        load(tmp_path, size, vp=vp.T.tobytes())
    assert "swap" not in str(raised.value)
    assert load(tmp_path, size + 'fast_axis = "x"', vp=vp.T.tobytes()).grid.model_dump() == right.grid.model_dump()
    load(tmp_path, size + 'fast_axis = "z"', vp=vp.T.tobytes())


def test_flat_layers_that_become_a_wall_give_a_warning_that_is_kept(tmp_path):
    with pytest.warns(ws.AccuracyWarning, match='fast_axis = "x"'):
        model = load(tmp_path, "nx = 121\nnz = 41", vp=earth("two layers", 121, 41).T.tobytes())
    assert 'fast_axis = "x"' in model.model_dump(mode="json")["notes"][-1]
    assert "warning: grid: " in wavesim("model", tmp_path / "model.toml").stderr


@pytest.mark.parametrize("nx, nz", [(30, 20), (20, 20)])
def test_fast_axis_holds_for_every_raw_file_and_for_arrays_alone(nx, nz, tmp_path):
    vp, keys = earth("dipping", nx, nz), f'nx = {nx}\nnz = {nz}\nfast_axis = "X"'
    right = ws.Grid(dx=10, dz=10, vp=vp, vs=vp / 2, density=vp)
    for vs, density in (((vp / 2).T.tobytes(), segy_bytes(vp)), (vp / 2, vp.T.tobytes())):
        assert load(tmp_path, keys, vp=vp.T.tobytes(), vs=vs, density=density).grid == right
    assert load(tmp_path, 'fast_axis = "x"', vp=vp.T, vs=vp.T / 2, density=vp.T).grid == right
    assert 'fast_axis = "x"' in load(tmp_path, vp=vp.T).notes[0]
    with pytest.raises(ws.InputError, match="fast_axis: applies to raw and numpy files"):
        load(tmp_path, keys, vp=segy_bytes(vp))


@pytest.mark.parametrize(
    "highest, vs_share, density", [(14700, 0, 1000), (14700, 0.5, 2300), (8000, 0, 1000), (8000, 0.5, 2200)]
)
def test_a_grid_that_may_be_in_feet_gives_a_warning(highest, vs_share, density, tmp_path):
    vp = np.tile(np.linspace(5000, highest, 20), (30, 1))
    files = {"vp": vp, "vs": vs_share * vp if vs_share else 0, "density": density}
    with pytest.warns(ws.AccuracyWarning, match=r'may be in ft/s; if so set units = \{ vp = "ft/s", vs = "ft/s" \}'):
        assert "ft/s" in load(tmp_path, **files).notes[-1]
    with pytest.warns(ws.AccuracyWarning, match="ft/s"):
        grid = ws.Grid(dx=10, dz=10, **files)
    grid.replace(dx=5)
    for unit, lowest in (("ft/s", 1524), ("m/s", 5000)):
        model = load(tmp_path, f'units = {{ vp = "{unit}", vs = "{unit}" }}', **files)
        assert model.grid.properties["vp"].min() == lowest


def test_a_crust_and_its_mantle_give_none():
    vp = np.tile(np.linspace(5000, 8200, 20), (30, 1))
    ws.Grid(dx=10, dz=10, vp=vp, vs=vp / 1.8, density=310 * vp**0.25)
    ws.Grid(dx=10, dz=10, vp=np.where(vp < 5500, 1500, vp), vs=0, density=1000)


def test_layers_that_may_be_in_feet_give_a_warning(tmp_path):
    text = "thickness,vp,vs,density\n100,4950,0,1025\n,9000,4500,2300\n"
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "a.toml").write_text("[[layers]]\nvp = 12000\nvs = 6000\ndensity = 2400")
    for name in ("a.csv", "a.toml"):
        with pytest.warns(ws.AccuracyWarning, match="may be in ft/s"):
            ws.load_model(tmp_path / name)
    (tmp_path / "a.csv").write_text(text.replace("vp,vs", "vp (ft/s),vs (ft/s)"))
    assert ws.load_model(tmp_path / "a.csv").layers[1].material.vp == pytest.approx(2743.2)


@pytest.mark.parametrize("vs", [10, 1, 0.1, 1e-6])
def test_water_with_a_token_shear_speed_is_told_to_use_zero(vs, tmp_path):
    (tmp_path / "a.csv").write_text(f"thickness,vp,vs,density\n100,1500,{vs},1025\n,2000,1000,2000\n")
    cells = {key: np.array([[(WATER | {"vs": vs})[key], A[key]]] * 3) for key in A}
    for build in (
        lambda: ws.Material(**WATER | {"vs": vs}),
        lambda: ws.load_model(tmp_path / "a.csv"),
        lambda: ws.Grid(dx=1, dz=1, **cells),
    ):
        with pytest.raises(ws.InputError, match="use vs = 0") as error:
            build()
        assert "km/s" not in str(error.value)


def test_rock_in_km_per_second_is_still_told_so_and_solid_water_gives_a_warning(tmp_path):
    with pytest.raises(ws.InputError, match="looks like km/s; give m/s, such as 1200"):
        ws.Material(**A | {"vs": 1.2})
    (tmp_path / "a.csv").write_text("thickness,vp,vs,density\n100,1500,30,1025\n,1550,100,1600\n")
    with pytest.warns(ws.AccuracyWarning, match="as in layer 1, .* use vs = 0"):
        ws.load_model(tmp_path / "a.csv")
    with pytest.warns(ws.AccuracyWarning, match="use vs = 0"):
        ws.Grid(dx=1, dz=1, **WATER | {"vs": np.full((2, 2), 30)})
