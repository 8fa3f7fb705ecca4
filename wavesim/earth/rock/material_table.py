"""The keys by which a layer or a body is given its material."""

import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import model_serializer, model_validator

from wavesim.earth.rock.attenuation import Attenuation
from wavesim.earth.rock.material import Material, thomsen_keys
from wavesim.earth.rock.medium import Medium
from wavesim.earth.rock.source_rock import MATERIALS, SourceRock, as_material
from wavesim.errors import InputError, errors_under, suggestion
from wavesim.schema import Spec, normalise_word


class MaterialTable(Spec):
    """The base of `Layer` and `Body`: a table whose rock is given as `material`, `source_rock` or `Material` keys."""

    @classmethod
    def _known_keys(cls) -> Iterable[str]:
        return [*cls.model_fields, "source_rock", *Material.model_fields]

    @model_validator(mode="before")
    @classmethod
    def _gather_material(cls, values: Any) -> Any:
        """Collect a layer's or an inclusion's arguments such as vp, vs or `source_rock` into one `material` object.

        This runs before validation, and the other arguments pass through unchanged.
        """
        if not isinstance(values, Mapping):
            return values
        properties = {key: value for key, value in values.items() if key in Material.model_fields}
        rest = {key: value for key, value in values.items() if key not in properties}
        material, rock = rest.pop("material", None), rest.pop("source_rock", None)
        if rock is not None:
            tilt = {"tilt": properties.pop("tilt")} if "tilt" in properties else {}
            if properties or material is not None:
                raise InputError("cannot be mixed with source_rock; remove one", next(iter(properties), "material"))
            return rest | {"material": _source_rock(rock).replace(**tilt)}
        if material is None:
            return rest | {"material": Material(**properties)}
        material = _material(material)
        if isinstance(material, SourceRock) and properties.keys() - {"tilt"}:
            material = _converted_with_warning(material)
        return rest | {"material": material.replace(**properties) if properties else material}

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy of the layer or body with some values changed.

        Parameters
        ----------
        **changes
            Any keys that the class takes, with their new values in the same units. None unsets a key whose default
            is None. `source_rock` replaces the material; if that is a source rock already, a dict changes only the
            keys that it names.

        Returns
        -------
        Self
            A new object of the same class. This one is unchanged.
        """
        if (rock := changes.get("source_rock")) is not None:
            if isinstance(present := dict(self)["material"], SourceRock) and isinstance(rock, Mapping):
                changes["source_rock"] = dict(present) | dict(rock)
            changes.setdefault("material", None)
        return super().replace(**changes)

    @property
    def vp(self) -> float:
        """The P speed [m/s] along the symmetry axis of a layer's or a body's material, however that was specified.

        For a source rock it is the unrelaxed speed. In a layer with a gradient it is the speed at the top.
        """
        return self._thomsen_value("vp")

    @property
    def vs(self) -> float:
        """The S speed [m/s] along the symmetry axis of a layer's or a body's material, however that was specified.

        For a source rock it is the unrelaxed speed. In a layer with a gradient it is the speed at the top.
        """
        return self._thomsen_value("vs")

    @property
    def epsilon(self) -> float:
        """Thomsen's dimensionless epsilon, (c11 - c33) / (2 c33)."""
        return self._thomsen_value("epsilon")

    @property
    def delta(self) -> float:
        """Thomsen's dimensionless delta, ((c13 + c55)^2 - (c33 - c55)^2) / (2 c33 (c33 - c55))."""
        return self._thomsen_value("delta")

    @property
    def gamma(self) -> float:
        """Thomsen's dimensionless gamma, (c66 - c55) / (2 c55)."""
        return self._thomsen_value("gamma")

    @property
    def density(self) -> float:
        """The density [kg/m3] of a layer's or a body's material. In a layer with a gradient it is that at the top."""
        return self._thomsen_value("density")

    def _thomsen_value(self, key: str) -> float:
        """Return one property of a layer's or a body's material: "vp", "vs", "density", "epsilon", "delta" or "gamma".

        For a material given by vp and vs, a Thomsen parameter that was left out is 0. For a material in another form,
        speeds and Thomsen's parameters are computed from its stiffness, which for a source rock is the unrelaxed one.
        """
        material = dict(self)["material"]
        material = as_material(material) if isinstance(material, SourceRock) else material
        given = getattr(material, key)
        if given is not None or material.vp is not None:
            return given or 0.0
        return thomsen_keys(material._given_stiffness())[key]

    @model_serializer
    def _dump_as_file_table(self) -> dict[str, Any]:
        """Serialise a layer or an inclusion to a dict as in a model file, with vp and so on beside its geometry."""
        table = {key: value for key, value in self if value not in (None, "")}
        material = table.pop("material")
        # An infinite Q means what a missing one means, and JSON cannot hold it.
        properties = {key: value for key, value in material if value not in (None, np.inf)}
        table = {
            key: value.model_dump(exclude_none=True) if isinstance(value, Spec) else value
            for key, value in table.items()
        }
        return table | ({"source_rock": properties} if isinstance(material, SourceRock) else properties)


@lru_cache(maxsize=20_000)
def medium_of(material: Material | SourceRock, attenuation: Attenuation | None) -> Medium:
    """Return the `Medium` (stiffness at any frequency) of a material under an attenuation law. The result is cached."""
    return material._medium(attenuation)


def _converted_with_warning(rock: SourceRock) -> Material:
    """Convert a source rock (an organic-shale mixing model) to a plain `Material`, with a warning if it is lossy.

    The warning says that only the unrelaxed speeds, qp and qs are kept, and not the rock physics behind them.
    """
    material = as_material(rock)
    if rock.lossy:
        kept = f"its unrelaxed speeds, qp = {material.qp:.3g} and qs = {material.qs:.3g}"
        advice = "to keep its rock physics, change its porosity or saturations instead"
        warnings.warn(f"a source rock becomes a plain material with {kept}; {advice}", stacklevel=2)
    return material


def _material(given: Any) -> Material | SourceRock:
    """Return `given` if it is a material object, or else look it up by name among the built-in `MATERIALS`."""
    if isinstance(given, Material | SourceRock):
        return given
    if isinstance(given, str) and normalise_word(given) in MATERIALS:
        return MATERIALS[normalise_word(given)]
    raise InputError(f"{given!r} is not a known material; {suggestion(str(given), MATERIALS)}", "material")


def _source_rock(given: Any) -> SourceRock:
    """Return `given` if it is a `SourceRock`, or build one from it if it is a dict of porosity, oil and so on.

    Anything else raises an InputError.
    """
    if isinstance(given, SourceRock):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{given!r} is not a table; write {{ porosity = ..., oil = ..., water = ... }}", "source_rock")
    with errors_under("source_rock"):
        return SourceRock(**given)
