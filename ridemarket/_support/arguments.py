"""Takes Python arguments in the forms that people give them, and refuses the rest by name."""

import dataclasses
import inspect
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from ridemarket._support.options import configured
from ridemarket.errors import InputError, is_number, require_kind

Settings = TypeVar("Settings")


def as_settings(kind: type[Settings], given: object, label: str) -> Settings:
    """A settings object, from itself, from a dictionary of its fields, or by default."""
    if given is None or isinstance(given, Mapping):
        return configured(kind, given, label) if given else kind()
    require_kind(label, given, kind)
    assert isinstance(given, kind)
    return given


def one_or_many(given: object) -> list[Any]:
    """Text is one thing, and not its letters."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def check_types(settings: object) -> None:
    """Hold a frozen dataclass to its annotations, since the text "false" is true to Python."""
    kind: type = type(settings)
    for name, kinds in _declared(kind).items():
        if (value := getattr(settings, name)) is None and NoneType in kinds:
            continue
        main, *others = (each for each in kinds if each is not NoneType)
        if main is bool:
            words = [word for other in others for word in get_args(other)]
            if value not in (True, False, *words):
                allowed = " or ".join(map(repr, (True, False, *words)))
                raise InputError(f"{name} is {value!r}", remedy=f"Use {allowed}.")
        elif others:
            continue
        elif main in (int, float) and not is_number(value):
            raise InputError(f"{name} is {value!r}", remedy="Use a number.")
        elif get_origin(main) is Sequence:
            object.__setattr__(settings, name, tuple(one_or_many(value)))
        elif isinstance(main, type) and dataclasses.is_dataclass(main):
            object.__setattr__(settings, name, as_settings(main, value, f"the {name}"))


@cache
def _declared(kind: type) -> dict[str, tuple[Any, ...]]:
    """The types that each field may have. Fields added by a user's subclass are theirs to check."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("ridemarket.")]
    declared = {name: each for base in ours for name, each in inspect.get_annotations(base).items()}
    return {
        name: get_args(each) if get_origin(each) in (Union, UnionType) else (each,)
        for name, each in declared.items()
    }
