"""Hot loops that run as plain Python until compiling them pays.

A small market should never wait for a compiler, or even for numba to be imported. A kernel
counts the work it is given and switches to numba, with its disk cache, once that is large.
Both forms are the same source, so they give the same answers.
"""

import hashlib
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, ParamSpec, TypeVar

Params = ParamSpec("Params")
Returned = TypeVar("Returned")

# About as long in the interpreter as importing numba and loading its cache.
_INTERPRETED_STEPS = 400_000

_unregistered: list[Callable[..., Any]] = []
_lock = threading.Lock()
_compiling_seconds = 0.0


def subroutine(function: Callable[Params, Returned]) -> Callable[Params, Returned]:
    """Mark a function that kernels call. Keep it in their file: the cache watches only that."""
    _unregistered.append(function)
    return function


def compiling_seconds() -> float:
    """Time this process has spent compiling or loading kernels."""
    return _compiling_seconds


class Kernel(Generic[Params, Returned]):
    """Decorates a function in numba's subset of Python. Call it through `sized`."""

    def __init__(self, function: Callable[Params, Returned]) -> None:
        self.interpreted = function
        self._dispatcher: Any = None
        self._steps = 0.0

    def sized(self, steps: float) -> Callable[Params, Returned]:
        """The form to use for a call of roughly `steps` inner iterations."""
        self._steps += steps
        return self.compiled if self._steps > _INTERPRETED_STEPS else self.interpreted

    def compiled(self, *args: Params.args, **kwargs: Params.kwargs) -> Returned:
        if self._dispatcher is None:
            self._compile(args)
        result: Returned = self._dispatcher(*args, **kwargs)
        return result

    def _compile(self, args: tuple[object, ...]) -> None:
        global _compiling_seconds
        with _lock:
            if self._dispatcher is not None:
                return
            started = time.perf_counter()
            import numba
            from numba.extending import register_jitable

            while _unregistered:
                register_jitable(_unregistered.pop())
            try:
                dispatcher = numba.njit(cache=True, nogil=True)(self.interpreted)
                dispatcher._cache._cache_file = _CheckedCache(dispatcher._cache._cache_file)
            except (RuntimeError, AttributeError):  # No writable folder, or no way to check it.
                dispatcher = numba.njit(nogil=True)(self.interpreted)
            dispatcher.compile(tuple(numba.typeof(arg) for arg in args))
            self._dispatcher = dispatcher
            _compiling_seconds += time.perf_counter() - started


class _CheckedCache:
    """Numba's cache files with a checksum. Whatever is wrong with them, the kernel is recompiled.

    Catching errors would not do: damaged machine code can load, and then crash or miscalculate.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def load(self, key: object) -> Any:
        with suppress(Exception):
            checksum, code = self._files.load(key)
            if checksum == _checksum(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: object, compiled: object) -> None:
        from numba.core.serialize import dumps

        code = dumps(compiled)
        entry = _checksum(key, code), code
        with suppress(Exception):  # A full or read-only disk costs only time.
            try:
                self._files.save(key, entry)
            except Exception:  # The index is damaged.
                self.flush()
                self._files.save(key, entry)


def _checksum(key: object, code: bytes) -> bytes:
    """With the key, since a damaged index can point to the code for other argument types."""
    return hashlib.sha256(repr(key).encode() + code).digest()
