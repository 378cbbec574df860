"""Finds a class by its built-in name, or as a user's `my_module:MyClass`, and configures it."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from ridemarket._support.options import configured
from ridemarket._support.user_code import import_named
from ridemarket.errors import InputError, suggest


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    noun: str
    method: str
    """The signature of the method that makes an object one of these."""
    package: str
    built_in: Mapping[str, str]
    """`module:Class` within the package, by name. Each is imported only when asked for."""
    takes_own: bool = True
    """Whether a user may name a class of their own."""

    def locate(self, name: str) -> Any:
        if name in self.built_in:
            return resolve_name(f"{self.package}.{self.built_in[name]}")
        file, _, attribute = name.rpartition(":")
        module_name = file.removesuffix(".py").replace("\\", ".").replace("/", ".").lstrip(".")
        if not (module_name and self.takes_own):
            own = f" Or name your own as my_module:My{self.noun.capitalize()}." * self.takes_own
            remedy = suggest(name, self.built_in) + own
            raise InputError(f"unknown {self.noun}", value=name, remedy=remedy)
        module = import_named(module_name)
        if not hasattr(module, attribute):
            remedy = suggest(attribute, [k for k, v in vars(module).items() if self._has_method(v)])
            raise InputError(f"module {module_name!r} has no {attribute!r}", remedy=remedy)
        return getattr(module, attribute)

    def get(self, given: object, options: Mapping[str, Any]) -> Any:
        """A configured member, from its name, its class or itself."""
        found = self.locate(given) if isinstance(given, str) else given
        label = given if isinstance(given, str) else repr(given)
        if not self._has_method(found):
            remedy = f"Give it a method {self.method}."
            raise InputError(f"{label} is not a {self.noun}", remedy=remedy)
        if inspect.isclass(found):
            return configured(found, options, label)
        if options:
            remedy = "Name its class to set options."
            raise InputError(f"{label} is already configured", remedy=remedy)
        return found

    def name_of(self, kind: type[Any]) -> str:
        """The name under which `locate` finds this class."""
        path = f"{kind.__module__}:{kind.__qualname__}"
        names = {f"{self.package}.{target}": name for name, target in self.built_in.items()}
        return names.get(path, path)

    def _has_method(self, candidate: object) -> bool:
        return callable(getattr(candidate, self.method.partition("(")[0], None))
