"""The public names, their signatures and the commands' options are those in public_interface.txt.

A line there may never change or go, but for gaining optional arguments. After an addition, rewrite the file with
`python tests/test_public_interface.py`.
"""

import dataclasses
import inspect
from pathlib import Path

import pydantic
import typer

import wavesim as ws
from wavesim.analytic.body_waves import BodyWave
from wavesim.cli.main import app
from wavesim.inverse.source_rock.result import Solution
from wavesim.inverse.source_rock.search import MisfitMap
from wavesim.solvers.base import Plan
from wavesim.survey.gathers.snapshots import Movie

PINNED = Path(__file__).with_name("public_interface.txt")
ONLY_RETURNED = BodyWave, MisfitMap, Movie, Plan, Solution


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for name, each in found.parameters.items() if name != "self"]
    return str(inspect.Signature([each for each in bare if not each.name.startswith("_")]))


def arguments(kind):
    """Input tables take keywords alone, and some take those of a material too."""
    if not issubclass(kind, pydantic.BaseModel):
        return signature(kind) if kind is not ws.AccuracyWarning and kind is not ws.SimulationError else "(message)"
    fields = kind.model_fields
    defaults = {key: f"={each.get_default(call_default_factory=True)!r}" for key, each in fields.items()}
    keys = (
        key + (defaults[key] * (not fields[key].is_required()) if key in fields else "=...")
        for key in kind._known_keys()
    )
    return f"(*, {', '.join(keys)})"


def members(kind):
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("wavesim")]
    fields = {each.name for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name in sorted({name for base in ours for name in vars(base)} - fields - set(getattr(kind, "_fields", ()))):
        if not name.startswith(("_", "model_")) or name == "__call__":
            member = getattr(kind, name)
            yield f"{kind.__name__}.{name}{signature(member) if callable(member) else ''}"


def interface():
    named = {name: getattr(ws, name) for name in ws.__all__} | {
        f"returned: {each.__name__}": each for each in ONLY_RETURNED
    }
    for name, value in named.items():
        if inspect.isclass(value):
            yield name + arguments(value)
            yield from members(value)
        else:
            yield name + (signature(value) if callable(value) else "")
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            yield f"wavesim {name} {'|'.join(each.opts)}" + ("" if each.required else f" = {each.default!r}")


def test_the_interface_is_the_pinned_one():
    assert list(interface()) == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
