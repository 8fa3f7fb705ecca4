"""Reading a fit file: the arguments of `fit` in TOML, with the paths of a run file and of the data."""

from pathlib import Path
from typing import Any

from wavesim.errors import InputError
from wavesim.io.inputs.overrides import Overrides, override
from wavesim.io.inputs.run_file import load_run
from wavesim.io.results.run_folder import read_folder
from wavesim.io.segy.reader import component_in_name, read_gather
from wavesim.io.text import existing_file, read_toml
from wavesim.problem.run import Run
from wavesim.schema import refuse_unknown_keys
from wavesim.survey.gathers.gather import Gather

_NEEDED = {
    "run": 'run = "RUN.toml", whose model is the start',
    "data": 'data = "shot.sgy", or a list of files',
    "unknowns": 'a table [unknowns] with lines such as "shale.thickness" = [5, 150]',
}
_KEYS = (*_NEEDED, "window", "band", "wavelet", "each_shot")


def load_fit(path: Path, overrides: Overrides) -> tuple[Run, Gather | list[Gather], dict[str, Any], list[str]]:
    """Read a fit file, and return its run, its data, the other keywords of `fit`, and notes on how the data were read.

    `overrides` has new values by dotted key. Those that are not the fit file's own go to the run.
    """
    table, own = read_toml(path), {key: value for key, value in overrides.items() if key.split(".")[0] in _KEYS}
    try:
        if "source" in table or "layers" in table:
            raise InputError(f"is a run or a model; give a fit file, which has {_NEEDED['run']}")
        for key, value in own.items():
            if key.startswith("unknowns.") and isinstance(table.setdefault("unknowns", {}), dict):
                name = key.removeprefix("unknowns.")  # It has dots of its own.
                table["unknowns"] = {
                    each: prior for each, prior in (table["unknowns"] | {name: value}).items() if prior is not None
                }
            else:
                override(table, {key: value})
        for name in ("unknowns", "window"):
            # In TOML, a key that is added at the end of a file falls into the last table.
            if isinstance(table.get(name), dict) and (strays := [key for key in table[name] if key in _KEYS]):
                raise InputError("belongs to the whole fit; move it above the first table", f"{name}.{strays[0]}")
        refuse_unknown_keys(table, _KEYS)
        for key, example in _NEEDED.items():
            if key not in table:
                raise InputError(f"is missing; write {example}", key)
        run_file, data = table.pop("run"), table.pop("data")
        names = data if isinstance(data, list) else [data]
        for key, paths in (("run", [run_file]), ("data", names)):
            if not paths or not all(isinstance(each, str) and each for each in paths):
                raise InputError(f"is not a path; write {_NEEDED[key]}", key)
        run = load_run(
            existing_file(path.parent, run_file, "run"), {key: overrides[key] for key in overrides if key not in own}
        )
        places = [existing_file(path.parent, name, "data") for name in names]
    except InputError as error:
        raise error.in_file(path) from None
    gathers, notes = list[Gather](), list[str]()
    for file in (file for place in places for file in (read_folder(place)[1] if place.is_dir() else [place])):
        gather, assumed = read_gather(file)
        if not gather.component and (component := component_in_name(file)):
            gather, assumed = (
                gather.replace(component=component),
                [*assumed, f"{file}: by its name it holds {component}"],
            )
        gathers, notes = [*gathers, gather], [*notes, *assumed]
    return run, gathers if len(gathers) > 1 else gathers[0], table, notes
