"""Imports a module that the user has named, and nothing else that happens to lie beside it."""

import importlib
import inspect
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from ridemarket.errors import InputError


def import_named(name: str) -> ModuleType:
    """From the current folder, or else the Python path. The folder never joins that path."""
    finder = _FolderFinder(name.partition(".")[0], str(Path.cwd()))
    importlib.invalidate_caches()
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"module {name!r} cannot be imported ({type(error).__name__}: {error})",
            remedy="It must be a working Python file in the current folder or on the path.",
        ) from error
    finally:
        sys.meta_path.remove(finder)


class _FolderFinder:
    """Finds the named module, and those that it imports which are not installed.

    A library's own imports, even of something optional and absent, never reach the folder.
    """

    def __init__(self, named: str, folder: str) -> None:
        self._named, self._folder, self._found = named, folder, {named}

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if path is not None or not (name == self._named or _importer() in self._found):
            return None
        spec, installed = PathFinder.find_spec(name, [self._folder]), PathFinder.find_spec(name)
        # As on the path, a bare folder gives way to a real package.
        if spec is None or (installed is not None and (name != self._named or not spec.origin)):
            return None
        self._found.add(name)
        return spec


def _importer() -> str:
    """The top-level package whose code is asking for an import."""
    frame = inspect.currentframe()
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        if module != __name__ and not module.startswith(("importlib", "_frozen_importlib")):
            return module.partition(".")[0]
        frame = frame.f_back
    return ""
