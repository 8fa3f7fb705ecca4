"""The base of every input object: frozen, checked when it is built, and strict about unknown keys."""

import inspect
import math
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, WrapValidator, model_serializer

from wavesim.brief import abridged
from wavesim.errors import InputError, suggestion

LONGEST_RANGE = 1_000_000
_BOOLEANS = (bool, np.bool_)
# What a value must be, by the type of pydantic's error. The braces take the limits from the error's context.
_RULES = {
    "float_type": "be a valid number",
    "float_parsing": "be a valid number, unable to parse string as a number",
    "finite_number": "be a finite number",
    "int_type": "be a valid integer",
    "int_parsing": "be a valid integer, unable to parse string as an integer",
    "int_from_float": "be a valid integer, got a number with a fractional part",
    "bool_type": "be a valid boolean",
    "bool_parsing": "be a valid boolean, unable to interpret input",
    "string_type": "be a valid string",
    "string_unicode": "be a valid string, unable to parse raw data as a unicode string",
    "tuple_type": "be a list",
    "model_type": "be a table",
    "greater_than": "be greater than {gt:g}",
    "greater_than_equal": "be greater than or equal to {ge:g}",
    "less_than": "be less than {lt:g}",
    "less_than_equal": "be less than or equal to {le:g}",
    "multiple_of": "be a multiple of {multiple_of:g}",
}


def _refuse_booleans(value: Any) -> Any:
    """Raise an InputError if true or false is given where a number is needed; otherwise return the value."""
    if isinstance(value, _BOOLEANS):
        raise InputError(f"{str(value).lower()} is not a number; give a number")
    return value


def _check_quality_factor(value: float) -> float:
    """Return a quality factor Q, or raise an InputError if it is not positive. Infinity is allowed."""
    if not value > 0:
        raise InputError(f"Q = {value:g} is not positive; give a Q above 0, or leave it out for no attenuation")
    return value


def normalise_word(value: Any) -> Any:
    """Strip a keyword and put it in lower case, so that any letter case is accepted. Non-strings pass unchanged."""
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_refuse_booleans), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
QualityFactor = Annotated[float, BeforeValidator(_refuse_booleans), AfterValidator(_check_quality_factor)]
AnyCase = BeforeValidator(normalise_word)
OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


def _points(given: Any) -> Any:
    """Prepare a polyline's [x, z] points for validation: turn an array into lists, and refuse a file name."""
    if isinstance(given, str | PathLike):
        advice = "give [x, z] points, or name the file in a model or run file, or in the overrides that load it"
        raise InputError(f"{str(given)!r} is text; {advice}")
    return given.tolist() if isinstance(given, np.ndarray) else given


Polyline = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1), BeforeValidator(_points)]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _HelpMetaclass
else:

    class _HelpMetaclass(type(pydantic.BaseModel)):
        """The metaclass that makes `help` and tab completion show an input table's keys and hide pydantic's methods."""

        def __dir__(cls):
            """List the class's public attributes for tab completion, without those that pydantic defines."""
            ours = (base for base in cls.__mro__ if not base.__module__.startswith(("pydantic", "builtins")))
            names = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
            return sorted(names | {"__call__"} & vars(cls).keys())

        @property
        def __signature__(cls):
            """The signature that `help` shows for an input class such as `Layer`: a keyword argument for each key."""

            def parameter(key):
                """Return the keyword-only `inspect.Parameter`, and its default, that `help` shows for an input key."""
                field = cls.model_fields.get(key)
                is_needed = field is not None and field.is_required() and cls._known_keys() is cls.model_fields
                default = None if field is None or field.is_required() else field.get_default(call_default_factory=True)
                default = inspect.Parameter.empty if is_needed else default
                return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default)

            return inspect.Signature(list(map(parameter, cls._known_keys())))

        @__signature__.setter
        def __signature__(cls, ignored):
            pass


class Spec(pydantic.BaseModel, metaclass=_HelpMetaclass):
    """The base class of input tables: immutable, and validated when built. Bad values raise `InputError`."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)
    # Keys that format 1 lacked. A run's dump identifies its folder, so it omits them while they have their defaults.
    _later_keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **values: Any) -> None:
        refuse_unknown_keys(values, self._known_keys())
        try:
            super().__init__(**values)
        except pydantic.ValidationError as error:
            detail = error.errors()[0]
            field = type(self).model_fields.get(str(detail["loc"][0])) if detail["loc"] else None
            raise _reword(detail, _keywords(field.annotation) if field else ()) from None

    @classmethod
    def _known_keys(cls) -> Iterable[str]:
        """Return the keyword arguments that this input class accepts. Subclasses may accept more than they store."""
        return cls.model_fields

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy of this immutable input object with some values changed.

        Parameters
        ----------
        **changes
            Any keys that the class takes, with their new values in the same units. None unsets a key whose default
            is None.

        Returns
        -------
        Self
            A new object of the same class. This one is unchanged.

        Raises
        ------
        InputError
            If a key is unknown, or the values are not allowed together.
        """
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def __repr_args__(self) -> Any:
        """Return the (name, value) pairs of an input object's fields for its repr, with long values abridged.

        Fields that are None are left out. So is any field that was added after version 1 of the input file format
        and still has its default value.
        """
        shown = super().__repr_args__()
        return [(name, abridged(value)) for name, value in shown if value is not None and not self._is_unstated(name)]

    def __str__(self) -> str:
        return repr(self)

    @model_serializer(mode="wrap")
    def _dump(self, dump: Any) -> dict[str, Any]:
        """Serialise an input object to a dict, by pydantic's serialiser `dump`, without newer fields left at default.

        A newer field is one added after version 1 of the input file format. The dict is used to match a run to its
        output folder, and omitting such fields keeps older folders matching.
        """
        return {key: value for key, value in dump(self).items() if not self._is_unstated(key)}

    def _is_unstated(self, key: Any) -> bool:
        """Whether the field `key` was added after version 1 of the input file format and still has its default value.

        Such a field is omitted from the repr and the serialised input, so older output folders still match their run.
        """
        return key in self._later_keys and getattr(self, key) == type(self).model_fields[key].default


def refuse_repeats(names: tuple[str, ...], key: str) -> None:
    """Raise an InputError for `key` if any name appears more than once in `names`."""
    if len(set(names)) < len(names):
        raise InputError(f"{list(names)} has a repeated name; list each once", key)


def refuse_unknown_keys(given: Iterable[str], known: Iterable[str]) -> None:
    """Raise an InputError for the first key in `given` that is not in `known`, suggesting what to write instead."""
    known = list(known)
    for key in given:
        if key not in known:
            raise InputError(f"unknown key; {suggestion(key, known)}", key)


def _reword(detail: Mapping[str, Any], choices: Iterable[str] = ()) -> InputError:
    """Convert one of pydantic's validation errors into an InputError in wavesim's wording.

    `choices` are the keywords that the faulty key accepts, from which a spelling is suggested.
    """
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in detail["loc"]).lstrip(".")
    context = detail.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        return context["error"].under(key)
    if detail["type"] == "missing":
        return InputError("is missing; add it", key)
    value = repr(detail["input"])
    value = value if len(value) < 60 else value[:57] + "..."
    if detail["type"] == "literal_error":
        return InputError(f"{value} is not known; {suggestion(str(detail['input']), choices)}", key)
    rule = _broken_rule(detail["type"], context)
    return InputError(f"{value} is not allowed; {f'it must {rule}' if rule else detail['msg']}", key)


def _broken_rule(kind: str, context: Mapping[str, Any]) -> str:
    """Return the requirement that a value failed, such as "be greater than 0", to follow "it must" in a message.

    `kind` is the type of pydantic's validation error, and `context` holds its limits. An unknown kind gives "".
    """
    if kind in ("too_short", "too_long"):
        bound, count = ("least", context["min_length"]) if kind == "too_short" else ("most", context["max_length"])
        found = "more" if context["actual_length"] is None else context["actual_length"]
        return f"have at {bound} {count} {'item' if count == 1 else 'items'}, not {found}"
    return _RULES.get(kind, "").format_map(context)


def _keywords(annotation: Any) -> list[str]:
    """Return the keywords that a type annotation allows: the values of every `Literal` within it."""
    if get_origin(annotation) is Literal:
        return list(map(str, get_args(annotation)))
    return [word for inner in get_args(annotation) for word in _keywords(inner)]


def inclusive_range(start: float, stop: float, step: float) -> tuple[float, ...]:
    """Return start, start + step, ... as far as `stop`, which is included if a step lands on it.

    Raises an InputError if the step is zero or has the wrong sign, or if there are over a million values.
    """
    # Fifteen digits drop the rounding noise of 0.1 * 3 and keep everything that a user can type.
    return tuple(float(f"{start + step * index:.15g}") for index in range(_range_length(start, stop, step)))


def _range_length(start: float, stop: float, step: float) -> int:
    """Count the values start, start + step, ... as far as `stop`, which is included if a step lands on it.

    Raises an InputError if the step is zero or has the wrong sign, or if there are over a million values.
    """
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"a step of {step:g} never gets from {start:g} to {stop:g}; change the step or its sign")
    intervals = (stop - start) / step
    if not intervals < LONGEST_RANGE:
        raise InputError(f"the range holds {intervals:.3g} values, over the limit of {LONGEST_RANGE:,}; widen the step")
    return math.floor(intervals + 1e-9) + 1


class _Range(Spec):
    """Evenly spaced values, given as { start, stop, step } with the stop included."""

    start: Number
    stop: Number
    step: Number


def _series_length(value: Any) -> int:
    """Count the values in a number, a list or a { start, stop, step } table, without expanding the range."""
    if isinstance(value, Mapping):
        return _range_length(**dict(_Range(**value)))
    return value.size if isinstance(value, np.ndarray) else len(value) if isinstance(value, list | tuple | range) else 1


def at_most(limit: int, noun: str, advice: str) -> BeforeValidator:
    """Return a validator that refuses a list or range of more than `limit` values, before it is expanded.

    `noun` names the values in the error, and `advice` ends the message.
    """

    def check(value: Any) -> Any:
        """Return an input list or range unchanged, or raise an InputError if it holds more values than are allowed."""
        if (count := _series_length(value)) > limit:
            raise InputError(f"gives {count:,} {noun}, over the limit of {limit:,}; {advice}")
        return value

    return BeforeValidator(check)


def _expand_series(value: Any) -> Any:
    """Expand a { start, stop, step } table into its values, turn an array into a list, and wrap a number in a tuple.

    A list or a tuple is returned unchanged.
    """
    if isinstance(value, Mapping):
        span = _Range(**value)
        return inclusive_range(span.start, span.stop, span.step)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return value if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


# A number, a list, or { start, stop, step } with the stop included.
Series = Annotated[tuple[Number, ...], Field(min_length=1), BeforeValidator(_expand_series)]


def _number_or_series(value: Any, as_series: Any) -> Any:
    """Validate an input that may be a number, a list or a { start, stop, step } range, with the validator `as_series`.

    Returns a single value as a number, and several as a tuple.
    """
    try:
        values = as_series(value)
    except pydantic.ValidationError as error:
        if isinstance(value, int | float | str):  # A single value has no list index to report.
            raise _reword({**error.errors()[0], "loc": ()}) from None
        raise
    return values[0] if len(values) == 1 else values


# A `Series` in which a single value stays a plain number.
if TYPE_CHECKING:
    NumberOrSeries = Any
else:
    NumberOrSeries = Annotated[Series, WrapValidator(_number_or_series), PlainSerializer(lambda value: value)]
