import wavesim as ws
from validation import decomposition
from validation.__main__ import validate
from validation.report import Bench


def test_validation_fails_when_the_shales_q_is_wrong_on_one_side(tmp_path, monkeypatch, capsys):
    simulate = ws.simulate
    monkeypatch.setattr(
        ws, "simulate", lambda run: simulate(run.replace(model=run.model.with_layer("shale", q_shear=40)))
    )
    assert validate(Bench(tmp_path, quick=True), [decomposition.kimmeridge]) == 1
    rows = capsys.readouterr().out.splitlines()
    assert all("pass" in row for row in rows if "h = 0 m" in row)
    assert any("MISS" in row for row in rows if "h = 30 m" in row)
    assert (tmp_path / "taup.png").exists()
