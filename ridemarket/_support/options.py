"""Builds a settings object from loosely typed options, such as those of a file or a command."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, get_origin, get_type_hints

from ridemarket.errors import InputError, suggest

Settings = TypeVar("Settings")


def configured(
    kind: type[Settings], options: Mapping[str, Any], label: str, /, **fixed: Any
) -> Settings:
    """`kind(**options, **fixed)`, with each option converted to the type that `kind` declares."""
    parameters = {k: p for k, p in inspect.signature(kind).parameters.items() if k not in fixed}
    for key in sorted(options.keys() - parameters.keys()):
        if key in fixed:
            raise InputError(
                f"{key} is not set among the options of {label}",
                remedy="It has a flag or key of its own.",
            )
        raise InputError(f"{label} has no option {key!r}", remedy=suggest(key, parameters))
    for key, parameter in parameters.items():
        named = parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if named and parameter.default is parameter.empty and key not in options:
            raise InputError(f"{label} needs the option {key!r}", remedy="Set it.")
    try:
        declared = kind if dataclasses.is_dataclass(kind) else kind.__init__
        types = get_type_hints(declared) if options else {}
        return kind(
            **{key: _converted(options[key], types.get(key), key, label) for key in options},
            **fixed,
        )
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label} cannot be set up ({type(error).__name__}: {error})") from error


def options_of(settings: object) -> dict[str, Any]:
    """The effective options, in a form that `configured` takes back."""
    if dataclasses.is_dataclass(settings):
        names = [field.name for field in dataclasses.fields(settings) if field.init]
    else:
        names = list(inspect.signature(type(settings)).parameters)
    return {name: _as_data(getattr(settings, name)) for name in names if hasattr(settings, name)}


def _as_data(value: Any) -> Any:
    # Dataclasses compared by identity hold data, such as a market, and not settings.
    if dataclasses.is_dataclass(value) and type(value).__eq__ is not object.__eq__:
        return value if isinstance(value, type) else options_of(value)
    if isinstance(value, dict):
        return {key: _as_data(item) for key, item in value.items()}
    return type(value)(map(_as_data, value)) if type(value) in (list, tuple) else value


def _converted(value: Any, declared: Any, key: str, label: str) -> Any:
    import pydantic

    if declared is None:
        return value
    if isinstance(declared, type) and dataclasses.is_dataclass(declared):
        if isinstance(value, Mapping):
            return configured(declared, value, f"the {key} of {label}")
        if isinstance(value, declared):
            return value
    if get_origin(declared) is Sequence and not isinstance(value, list | tuple):
        value = [item.strip() for item in str(value).split(",")]
    try:
        return pydantic.TypeAdapter(declared).validate_python(value)
    except pydantic.PydanticSchemaGenerationError:
        return value
    except pydantic.ValidationError as error:
        remedy = "; or ".join(each["msg"] for each in error.errors()[:2]) + "."
        raise InputError(f"bad option {key!r} for {label}", value=value, remedy=remedy) from None
