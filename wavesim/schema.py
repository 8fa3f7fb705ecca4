"""The base of every input object: frozen, checked when it is built, and strict about unknown keys."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, WrapValidator

from wavesim.errors import InputError, suggestion

LONGEST_RANGE = 1_000_000


def _refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{str(value).lower()} is not a number; give a number")
    return value


def _check_quality_factor(value: float) -> float:
    if not value > 0:
        raise InputError(f"Q = {value:g} is not positive; give a Q above 0, or leave it out for no loss")
    return value


def normalise_word(value: Any) -> Any:
    """Keywords are read in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_refuse_booleans), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
QualityFactor = Annotated[float, BeforeValidator(_refuse_booleans), AfterValidator(_check_quality_factor)]
AnyCase = BeforeValidator(normalise_word)


class Spec(pydantic.BaseModel):
    """An input table. Building one with bad values raises `InputError`."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        refuse_unknown_keys(values, self._known_keys())
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            raise _reword(error.errors()[0]) from None

    @classmethod
    def _known_keys(cls) -> Iterable[str]:
        return cls.model_fields

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some values changed."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def __repr_args__(self) -> Any:
        return [(name, value) for name, value in super().__repr_args__() if value is not None]


def refuse_unknown_keys(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise InputError(f"unknown key; {suggestion(key, known)}", key)


def _reword(detail: Mapping[str, Any]) -> InputError:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in detail["loc"]).lstrip(".")
    context = detail.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        return context["error"].under(key)
    if detail["type"] == "missing":
        return InputError("is missing; add it", key)
    value = repr(detail["input"])
    value = value if len(value) < 60 else value[:57] + "..."
    if detail["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return InputError(f"{value} is not known; {suggestion(str(detail['input']), choices)}", key)
    rule = re.sub(r"a valid dictionary or instance of \w+", "a table", detail["msg"])
    rule = rule.replace("Input should", "it must").replace("valid tuple", "list").replace("Tuple should", "it must")
    return InputError(f"{value} is not allowed; {rule.replace(' after validation', '')}", key)


def inclusive_range(start: float, stop: float, step: float) -> tuple[float, ...]:
    """start, start + step, ... up to and including `stop`."""
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"a step of {step:g} never gets from {start:g} to {stop:g}; change the step or its sign")
    intervals = (stop - start) / step
    if not intervals < LONGEST_RANGE:
        raise InputError(f"the range holds {intervals:.3g} values, over the limit of {LONGEST_RANGE:,}; widen the step")
    # Fifteen digits drop the rounding noise of 0.1 * 3 and keep everything that a user can type.
    return tuple(float(f"{start + step * index:.15g}") for index in range(math.floor(intervals + 1e-9) + 1))


class _Range(Spec):
    start: Number
    stop: Number
    step: Number


def _expand_series(value: Any) -> Any:
    if isinstance(value, Mapping):
        span = _Range(**value)
        return inclusive_range(span.start, span.stop, span.step)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return value if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


# A number, a list, or { start, stop, step } with the stop included.
Series = Annotated[tuple[Number, ...], Field(min_length=1), BeforeValidator(_expand_series)]


def _number_or_series(value: Any, as_series: Any) -> Any:
    try:
        values = as_series(value)
    except pydantic.ValidationError as error:
        if isinstance(value, int | float | str):  # A lone number has no place in a list to name.
            raise _reword({**error.errors()[0], "loc": ()}) from None
        raise
    return values[0] if len(values) == 1 else values


# A `Series` in which a single value stays a plain number.
if TYPE_CHECKING:
    NumberOrSeries = Any
else:
    NumberOrSeries = Annotated[Series, WrapValidator(_number_or_series), PlainSerializer(lambda value: value)]
