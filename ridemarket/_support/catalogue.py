"""Finds a class by its built-in name, or as a user's `my_module:MyClass`."""

import importlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from ridemarket.errors import InputError, suggest


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    noun: str
    mark: str
    """An attribute of every member, by which to suggest candidates for a misspelt name."""
    package: str
    built_in: Mapping[str, str]
    """`module:Class` within the package, by name."""

    def locate(self, name: str) -> Any:
        if name in self.built_in:
            name = f"{self.package}.{self.built_in[name]}"
        file, _, attribute = name.rpartition(":")
        if not (module_name := file.removesuffix(".py").replace("/", ".").lstrip(".")):
            own = f"Or name your own as my_module:My{self.noun.capitalize()}."
            remedy = f"{suggest(name, self.built_in)} {own}"
            raise InputError(f"unknown {self.noun}", value=name, remedy=remedy)
        module = _imported(module_name)
        if not hasattr(module, attribute):
            candidates = [key for key, value in vars(module).items() if hasattr(value, self.mark)]
            remedy = suggest(attribute, candidates)
            raise InputError(f"module {module_name!r} has no {attribute!r}", remedy=remedy)
        return getattr(module, attribute)

    def name_of(self, kind: type[Any]) -> str:
        """The name under which `locate` finds this class."""
        path = f"{kind.__module__}:{kind.__qualname__}"
        names = {f"{self.package}.{target}": name for name, target in self.built_in.items()}
        return names.get(path, path)


def _imported(module_name: str) -> ModuleType:
    sys.path.insert(0, here := str(Path.cwd()))
    importlib.invalidate_caches()
    try:
        return importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"module {module_name!r} cannot be imported ({type(error).__name__}: {error})",
            remedy="It must be a working Python file in the current folder or on the path.",
        ) from error
    finally:
        sys.path.remove(here)
