"""The folder that holds a fit's results: fit.json, the model, the predicted gathers, the wavelets and a picture."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from wavesim._version import __version__
from wavesim.errors import InputError
from wavesim.inverse.layered.intervals import CONFIDENCE
from wavesim.inverse.records import gathers_in
from wavesim.io.atomic import locked, require_writable, staged
from wavesim.io.results.run_record import read_json
from wavesim.io.segy.layout import DoesNotFit
from wavesim.io.segy.npz_traces import write_npz
from wavesim.io.segy.writer import write_gather
from wavesim.io.tables.csv_writer import write_csv
from wavesim.plot.figures import new_figure
from wavesim.plot.fit import SIZE, draw_fit
from wavesim.survey.wavelets.pulse import Pulse
from wavesim.survey.wavelets.shapes import SampledWavelet, Wavelet

if TYPE_CHECKING:
    from wavesim.inverse.layered.result import Fit

RECORD = "fit.json"
_OURS = re.compile(r"fit\.(json|png)|model\.toml|predicted(_\d+)?\.(sgy|npz)|wavelet(_\d+)?\.csv")


def require_fit_folder(folder: Path) -> list[str]:
    """Raise an InputError if a fit cannot be written to `folder`, and return the names of an earlier fit's files there.

    A file with one of a fit's names that no fit wrote, such as the user's own model.toml, is never replaced.
    """
    require_writable(folder, folder)
    listed = read_json(folder / RECORD).get("files")
    present = sorted(each.name for each in folder.glob("*") if _OURS.fullmatch(each.name))
    if foreign := [name for name in present if not isinstance(listed, list) or name not in listed]:
        raise InputError(f"holds {foreign[0]}, which no fit wrote; move it, or choose another folder", file=str(folder))
    return present


def write_fit(found: "Fit", folder: Path) -> None:
    """Write a fit's files to `folder`. They replace an earlier fit's all together, once they are complete."""
    require_fit_folder(folder)
    with locked(folder), staged(folder, replacing=require_fit_folder(folder)) as stage:
        model = found.model.model_dump(exclude_none=True)
        tables = {key: value for key, value in model.items() if value and key != "notes"}
        (stage / "model.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
        gathers = gathers_in(found.predicted)
        for name, gather in zip(_numbered("predicted", len(gathers)), gathers, strict=True):
            try:
                write_gather(gather, stage / f"{name}.sgy")
            except (DoesNotFit, InputError):
                (stage / f"{name}.sgy").unlink(missing_ok=True)
                write_npz([gather], len(gather), stage / f"{name}.npz")
        wavelets = dict(
            zip(found.wavelets, (f"{name}.csv" for name in _numbered("wavelet", len(found.wavelets))), strict=True)
        )
        for label, name in wavelets.items():
            write_csv(_samples(found.wavelets[label]), stage / name)
        draw_fit(found, new_figure(*SIZE)).savefig(stage / "fit.png")
        files = sorted([RECORD, *(each.name for each in stage.iterdir())])
        record = _summary(found) | {"wavelets": wavelets, "files": files, "wavesim": __version__}
        (stage / RECORD).write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def _numbered(stem: str, count: int) -> list[str]:
    """Return the names, with no suffix, of `count` files: the `stem` alone for one, and numbered from 1 for several."""
    return [stem] if count == 1 else [f"{stem}_{number}" for number in range(1, count + 1)]


def _samples(wavelet: Wavelet) -> dict[str, Any]:
    """Return a wavelet as the columns "time (s)" and "amplitude" of a wavelet file."""
    if isinstance(wavelet, SampledWavelet):
        time = wavelet.delay + wavelet._first_time() + wavelet.interval * np.arange(len(wavelet.samples))
    else:
        time = Pulse.of(wavelet, 1e-300).time
    return {"time (s)": time, "amplitude": wavelet(time)}


def _summary(found: "Fit") -> dict[str, Any]:
    """Return a fit's values, intervals, rivals, warnings and other figures as a dict for JSON."""
    names = "values", "intervals", "unconstrained", "warnings", "notes", "explained", "noise", "band"
    rivals = [{"values": each.values, "excess": each.excess} for each in found.rivals]
    return {name: getattr(found, name) for name in names} | {"confidence": CONFIDENCE, "rivals": rivals}
