"""Options, declared once as the annotated fields of a frozen dataclass.

The annotation gives an option's type, choices and range. Python, the command line and scenario
files are all held to it by `checked`; the last two only have their text converted first.
"""

import dataclasses
import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

from ridemarket.errors import (
    InputError,
    is_number,
    require_choice,
    require_kind,
    require_number,
    require_whole,
    suggest,
)

Kind = TypeVar("Kind")


@dataclasses.dataclass(frozen=True)
class Range:
    """Limits on a number, both included unless `above`. It must be finite unless `unlimited`."""

    least: float = 0
    most: float = math.inf
    above: bool = False
    unlimited: bool = False


Number = Annotated[float, Range(-math.inf)]
Amount = Annotated[float, Range()]
Positive = Annotated[float, Range(above=True)]
Fraction = Annotated[float, Range(0, 1)]
Limit = Annotated[float, Range(unlimited=True)]
Count = Annotated[int, Range()]
OneOrMore = Annotated[int, Range(1)]


class Options:
    """Base of a frozen dataclass whose fields are checked against their annotations.

    Rules that tie fields together go in the subclass's own `__post_init__`, after this one.
    """

    def __post_init__(self) -> None:
        for name, declared in declared_by(cast(type, type(self))).items():
            object.__setattr__(self, name, checked(name, getattr(self, name), declared))


@cache
def declared_by(kind: type) -> dict[str, Any]:
    """The annotation of each option. Fields added by a user's subclass are theirs to check."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("ridemarket.")]
    return {
        name: declared
        for base in ours
        for name, declared in inspect.get_annotations(base).items()
        if name in {field.name for field in dataclasses.fields(kind)}
    }


def checked(name: str, value: Any, declared: Any) -> Any:
    """The value in the form that its annotation asks for, or an error that names the option."""
    members = alternatives(declared)
    if value is None and NoneType in members:
        return None
    members = [member for member in members if member is not NoneType]
    member = next((each for each in members if _fits(value, each)), members[0])
    if len(members) > 1 and not _fits(value, member):
        if None in (wanted := [_wanted(each) for each in members]):
            return value
        raise InputError(f"{name} is {value!r}", remedy=f"Use {' or '.join(map(str, wanted))}.")

    kind, limits = get_args(member) if get_origin(member) is Annotated else (member, None)
    if get_origin(kind) is Literal:
        require_choice(name, value, kind)
    elif (wanted := _wanted(kind)) and not _fits(value, kind):  # type: ignore[assignment]
        raise InputError(f"{name} is {value!r}", remedy=f"Use {wanted}.")
    elif kind is int:
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        require_whole(name, value, int((limits or Range()).least), (limits or Range()).most)
    elif limits is not None:
        require_number(name, value, **vars(limits))
    elif kind is str or get_origin(kind) is Mapping:
        if kind is str and is_number(value):
            return str(value)
        if not _fits(value, kind):
            raise InputError(f"{name} is {value!r}", remedy=f"Use {_SHAPES[kind is str]}.")
    elif get_origin(kind) is Sequence:
        items = enumerate([value] if isinstance(value, Mapping) else one_or_many(value), start=1)
        return tuple(checked(f"{name}.{n}", item, get_args(kind)[0]) for n, item in items)
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
        if isinstance(value, str) and (key := getattr(kind, "text_sets", None)):
            value = {key: value}
        if isinstance(value, Mapping):
            return _built(kind, value, name, {}, prefix=f"{name}.")
        return as_settings(kind, value, name)
    return value


def as_settings(kind: type[Kind], given: object, label: str) -> Kind:
    """A settings object, from itself, from a dictionary of its fields, or by default."""
    if given is None or isinstance(given, Mapping):
        return configured(kind, given or {}, label)
    require_kind(label, given, kind)
    assert isinstance(given, kind)
    return given


def configured(kind: type[Kind], options: Mapping[str, Any], label: str, /, **fixed: Any) -> Kind:
    """`kind(**options, **fixed)`, with text converted to the types that `kind` declares."""
    return _built(kind, options, label, fixed, prefix=None)


def from_table(kind: type[Kind], table: Mapping[str, Any]) -> Kind:
    """As `configured`, for a whole file. An error gives the dotted path of its key."""
    return _built(kind, table, "the file", {}, prefix="")


def options_of(settings: object) -> dict[str, Any]:
    """The effective options, in a form that `configured` takes back."""
    if dataclasses.is_dataclass(settings):
        names = [field.name for field in dataclasses.fields(settings) if field.init]
    else:
        names = list(inspect.signature(type(settings)).parameters)
    return {name: _as_data(getattr(settings, name)) for name in names if hasattr(settings, name)}


def one_or_many(given: object) -> list[Any]:
    """Text is one thing, and not its letters."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def alternatives(declared: Any) -> list[Any]:
    """The members of a union, or the one type."""
    return list(get_args(declared)) if get_origin(declared) in (Union, UnionType) else [declared]


_SHAPES = ("a table of keys and values", "text")


def _bare(declared: Any) -> Any:
    return get_args(declared)[0] if get_origin(declared) is Annotated else declared


def _fits(value: object, declared: Any) -> bool:
    """Whether the value is the kind of thing declared, whatever its size."""
    kind = _bare(declared)
    if kind is bool:
        # The text "false" is true to Python.
        return value in (True, False)
    if kind in (int, float):
        return is_number(value)
    if get_origin(kind) is Literal:
        return isinstance(value, str) and value in get_args(kind)
    if get_origin(kind) is Mapping:
        return isinstance(value, Mapping)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return isinstance(value, kind | Mapping)
    return kind is str and isinstance(value, str)


def _wanted(declared: Any) -> str | None:
    """A plain value's kind, in words."""
    if get_origin(kind := _bare(declared)) is Literal:
        return " or ".join(map(repr, get_args(kind)))
    return "True or False" if kind is bool else "a number" if kind in (int, float) else None


def _built(
    kind: type[Kind],
    options: Mapping[str, Any],
    label: str,
    fixed: dict[str, Any],
    prefix: str | None,
) -> Kind:
    parameters = {k: p for k, p in _parameters(cast(type, kind)).items() if k not in fixed}
    for key in sorted(options.keys() - parameters.keys(), key=str):
        if key in fixed:
            problem = f"{key} is not set among the options of {label}"
            raise InputError(problem, remedy="It has a flag or key of its own.")
        problem = (
            f"{label} has no option {key!r}" if prefix is None else f"unknown key {prefix}{key}"
        )
        raise InputError(problem, remedy=suggest(str(key), parameters))
    for key, parameter in parameters.items():
        named = parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if named and parameter.default is parameter.empty and key not in options:
            raise InputError(f"{label} needs the option {key!r}", remedy="Set it.")
    try:
        ours = declared_by(cast(type, kind)) if issubclass(kind, Options) else {}
        if kind.__module__.startswith("ridemarket.") and ours:
            given = {key: _ours((prefix or "") + key, options[key], ours[key]) for key in options}
        else:
            annotated = kind if dataclasses.is_dataclass(kind) else kind.__init__
            types = get_type_hints(annotated) if options else {}
            given = {key: _theirs(key, options[key], types.get(key), label) for key in options}
        return kind(**given, **fixed)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label} cannot be set up ({type(error).__name__}: {error})") from error


@cache
def _parameters(kind: type) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def _ours(name: str, value: Any, declared: Any) -> Any:
    """What cannot be converted is left as it is, for `checked` to explain."""
    if not isinstance(value, bool) and not _holds_options(declared):
        with suppress(ValueError):
            value = _converted(value, declared)
    return checked(name, value, declared)


def _theirs(name: str, value: Any, declared: Any, label: str) -> Any:
    """An option of a user's class, which may be of any type that pydantic knows."""
    import pydantic

    if declared is None:
        return value
    if isinstance(declared, type) and dataclasses.is_dataclass(declared):
        return as_settings(declared, value, f"the {name} of {label}")
    try:
        return _converted(value, declared)
    except pydantic.ValidationError as error:
        remedy = "; or ".join(each["msg"] for each in error.errors()[:2]) + "."
        raise InputError(f"bad option {name!r} for {label}", value=value, remedy=remedy) from None


def _converted(value: Any, declared: Any) -> Any:
    import pydantic

    if get_origin(declared) is Sequence and not isinstance(value, list | tuple):
        value = [item.strip() for item in str(value).split(",")]
    try:
        return pydantic.TypeAdapter(declared).validate_python(value)
    except pydantic.PydanticSchemaGenerationError:
        return value


def _holds_options(declared: Any) -> bool:
    if isinstance(declared, type) and issubclass(declared, Options):
        return True
    return any(map(_holds_options, get_args(declared)))


def _as_data(value: Any) -> Any:
    # Dataclasses compared by identity hold data, such as a market, and not settings.
    if dataclasses.is_dataclass(value) and type(value).__eq__ is not object.__eq__:
        return value if isinstance(value, type) else options_of(value)
    if isinstance(value, dict):
        return {key: _as_data(item) for key, item in value.items()}
    return type(value)(map(_as_data, value)) if type(value) in (list, tuple) else value
