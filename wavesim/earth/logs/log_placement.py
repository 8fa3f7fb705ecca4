"""Where a log's blocks lie in the model: moved by the datum, and under any layers that are given above them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from wavesim.arrays import FloatArray
from wavesim.earth.layers.layer import Layer
from wavesim.earth.model import layer_label
from wavesim.errors import InputError

_TOUCHING = 1e-6  # m


def _overburden(given: Any) -> list[Layer]:
    given = [given] if isinstance(given, Mapping | Layer) else given
    if not isinstance(given, Sequence) or not all(isinstance(each, Mapping | Layer) for each in given):
        raise InputError(
            "is not a list of layers; write [{ thickness = 100.0, vp = 1500.0, vs = 0.0, density = 1025.0 }]"
        )
    layers = []
    for index, each in enumerate(given):
        try:
            layers.append(layer := each if isinstance(each, Layer) else Layer(**each))
            if layer.thickness is None and layer.base is None and index < len(given) - 1:
                raise InputError("is missing; only the last of these layers may reach down to the log", "thickness")
        except InputError as error:
            raise error.under(layer_label(each.name if isinstance(each, Layer) else each.get("name"), index)) from None
    return layers


Overburden = Annotated[tuple[Layer, ...], BeforeValidator(_overburden)]


def placed(
    blocks: list[dict[str, Any]], edges: FloatArray, datum: float, above: Sequence[Layer], notes: list[str]
) -> list[dict[str, Any]]:
    """All the layers, from `blocks` that lie between these `edges` [m] in the log's own depths."""
    z, cover = edges - datum, [layer.model_dump() for layer in above]
    if z[-1] <= 0:
        if datum:
            raise InputError(f"{datum:g} m lifts all of the log, which ends at {edges[-1]:g} m, above z = 0", "datum")
        raise InputError(f"its depths, {edges[0]:g} to {edges[-1]:g} m, lie above z = 0; make them positive down")
    shallowest, floor = _fill_down_to(z[0], cover)
    if floor >= z[-1]:
        raise InputError(f"reach z = {floor:g} m, and the log ends at {z[-1]:.6g} m; make them thinner", "above")
    if cover:
        first = int(np.searchsorted(z[1:], floor + _TOUCHING))
        if floor > z[0] + _TOUCHING:
            notes.append(f"the layers above reach z = {floor:.6g} m, and replace the log's top {floor - z[0]:.6g} m")
        elif shallowest < z[0] - _TOUCHING:
            gap = f"the log's first layer fills the {z[0] - shallowest:.6g} m up to the layers above"
            notes.append(f"{gap}; to fill them with other rock, add a last layer there with no thickness")
        blocks, z = blocks[first:], np.append(max(floor, z[first]), z[first + 1 :])
    elif z[1] < 0:
        notes.append(f"the {-z[0]:.6g} m of the log that lie above z = 0 make layers of no thickness")
    for block, thickness in zip(blocks, np.diff(np.maximum(z[1:-1], 0), prepend=floor).tolist(), strict=False):
        block["thickness"] = thickness
    if shallowest < floor and len(blocks) > 1:  # The log stays level under an uneven base.
        blocks[0]["base"] = [[0.0, floor + blocks[0].pop("thickness")]]
    span = f"{len(blocks):,} {'layers' if len(blocks) > 1 else 'layer'} from {z[0]:.6g} to {z[-1]:.6g} m"
    where = f"at the log's depths less the datum of {datum:g} m" if datum else "at the log's depths"
    ends = "the last continues downward" if cover else "the first continues upward and the last downward"
    notes.append(f"{span}, {where}; {ends}")
    return [*cover, *blocks]


def _fill_down_to(top: float, cover: list[dict[str, Any]]) -> tuple[float, float]:
    """Give a last layer with no thickness its base at `top`. Returns the least and the greatest z [m] of the base."""
    low = high = 0.0
    for layer in cover:
        if "base" in layer:
            low, high = min(z for _, z in layer["base"]), max(z for _, z in layer["base"])
        elif "thickness" in layer:
            low, high = low + layer["thickness"], high + layer["thickness"]
        else:
            bottom = max(float(top), high)
            layer |= {"base": [[0.0, bottom]]} if low < high else {"thickness": bottom - high}
            low = high = bottom
    return low, high
