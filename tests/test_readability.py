"""What keeps the code findable: described parameters with units, one class to a name, and no import cycles."""

import ast
import graphlib
import inspect
import re
import tomllib
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, get_args, get_origin

import grimp
import numpy as np
import pydantic
import pytest
from helpers import ROOT
from test_public_interface import ONLY_RETURNED, members

import wavesim as ws

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)
ENTRY = re.compile(r"^([\w*\\]+(?:, [\w*\\]+)*)( :.*)?\n((?:\n* +\S.*\n)+)", re.MULTILINE)
# The brackets of a type, as in tuple[float, float], are no unit.
UNIT = re.compile(r"(?<![\w\]])\[[^\]]+\]|\b[Dd]imensionless\b|\b[Ff]ractions?\b")


def public_objects():
    """The functions, classes, methods and properties of public_interface.txt, by name."""
    named = {name: getattr(ws, name) for name in ws.__all__} | {kind.__name__: kind for kind in ONLY_RETURNED}
    found = {name: value for name, value in named.items() if callable(value)}
    for kind in filter(inspect.isclass, named.values()):
        for line in members(kind):
            member = re.match(r"\w+\.(\w+)", line)
            found[member[0]] = getattr(kind, member[1])
    return found


def parameters_of(value):
    """The annotation of each parameter, or of each key of an input table."""
    if inspect.isclass(value) and issubclass(value, pydantic.BaseModel):
        fields = ws.Material.model_fields | value.model_fields
        return {key: fields[key].annotation if key in fields else None for key in value._known_keys()}
    is_plain_exception = inspect.isclass(value) and issubclass(value, Exception) and "__init__" not in vars(value)
    if is_plain_exception or not callable(value):
        return {}
    parameters = inspect.signature(value).parameters.items()
    return {name: each.annotation for name, each in parameters if name != "self" and not name.startswith("_")}


def entries_in(docstring):
    """The type and the description of each name in the Parameters and Attributes sections."""
    _, *parts = SECTION.split(inspect.cleandoc(docstring or "") + "\n")
    return {
        name.lstrip("*\\"): kind + description
        for heading, section in zip(parts[::2], parts[1::2], strict=True)
        if heading in ("Parameters", "Attributes")
        for names, kind, description in ENTRY.findall(section)
        for name in names.split(", ")
    }


def descriptions_of(value):
    """A class may leave keys to its bases, and those that it takes on behalf of a material to `Material`."""
    if not inspect.isclass(value):
        return entries_in(inspect.getdoc(value))
    found = {}
    if issubclass(value, pydantic.BaseModel):
        found = {key: text for key, text in entries_in(ws.Material.__doc__).items() if key not in value.model_fields}
    for base in reversed(value.__mro__):
        if not base.__module__.startswith("pydantic"):
            found |= entries_in(base.__doc__)
    return found


def holds_floats(annotation):
    """Whether this is a float or an array or sequence of them, or a union with one."""
    if isinstance(annotation, str):
        return bool(re.search(r"\b(float|FloatArray|ArrayLike)\b", annotation))
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in (float, complex) or np.floating in (annotation, origin):  # ArrayLike names complex alone.
        return True
    if origin in (Callable, Mapping, dict, Literal):
        return False
    if origin is Annotated:
        return holds_floats(arguments[0])
    if not arguments and hasattr(annotation, "__value__"):  # an alias made by the type statement
        return holds_floats(annotation.__value__)
    return any(map(holds_floats, arguments))


def docstring_faults(value):
    docstring = value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)
    if not docstring:
        return ["has no docstring"]
    descriptions, faults = descriptions_of(value), []
    for name, annotation in parameters_of(value).items():
        if name not in descriptions:
            faults.append(f"does not describe {name} under Parameters or Attributes")
        elif holds_floats(annotation) and not UNIT.search(descriptions[name]):
            faults.append(f'gives {name} no [unit], and does not call it "dimensionless" or a "fraction"')
    return faults


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_describes_each_parameter_with_its_unit(name):
    faults = docstring_faults(PUBLIC[name])
    assert not faults, "\n".join(f"{name} {fault}" for fault in faults)


def test_missing_descriptions_and_units_are_noticed():
    def example(x: float, z: float, span: tuple[float, float], times: np.typing.ArrayLike, count: int, bare, result):
        """A function with four faults.

        Parameters
        ----------
        x, z : float
            The position [m].
        bare : str
        span : tuple[float, float]
            Its ends.
        times : array_like
            When.
        count : int
            How many.

        Returns
        -------
        result : str
            Not a parameter.
        """

    faults = docstring_faults(example)
    expected = "gives span no", "gives times no", "does not describe bare", "does not describe result"
    assert len(faults) == len(expected) and all(map(str.startswith, faults, expected)), faults


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in sorted((ROOT / "wavesim").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert "Model" in places
    shared = [f"{name} is defined at {' and '.join(found)}" for name, found in places.items() if len(found) > 1]
    assert not shared, "\n".join(shared)


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside functions and under TYPE_CHECKING count too, but for those that pyproject.toml excuses."""
    graph = grimp.build_graph("wavesim", exclude_type_checking_imports=False, cache_dir=None)
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for contract in settings["tool"]["importlinter"]["contracts"]:
        for expression in contract.get("ignored_imports", ()):
            for excused in graph.find_matching_direct_imports(expression):
                graph.remove_import(**excused)
    importers = {module: graph.find_modules_that_directly_import(module) for module in sorted(graph.modules)}
    try:
        graphlib.TopologicalSorter(importers).prepare()
    except graphlib.CycleError as error:
        _, cycle = error.args
        pytest.fail(f"these imports form a cycle: {' -> '.join(cycle)}", pytrace=False)
