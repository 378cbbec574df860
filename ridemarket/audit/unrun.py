"""Records which lines of a user's rule an audit never ran."""

import linecache
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Any

from ridemarket.audit.belongings import Belongings

_MOST_LINES_SHOWN = 12


class LineWatch:
    """Traces only functions that still have an unrun line, and stops once none has."""

    def __init__(self, belongings: Belongings) -> None:
        self._unrun: dict[str, set[int]] = {}
        for code in belongings.codes:
            self._unrun.setdefault(code.co_filename, set()).update(_lines_of(code))
        self._lines = {id(code): _lines_of(code) for code in belongings.codes}

    def unrun(self) -> dict[str, tuple[int, ...]]:
        return {file: tuple(sorted(lines)) for file, lines in sorted(self._unrun.items()) if lines}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """A debugger or a coverage tool that is already tracing still gets every event."""
        if not any(self._unrun.values()):
            yield
            return
        outer, watched, unrun = sys.gettrace(), self._lines, self._unrun

        def on_call(frame: FrameType, event: Any, argument: Any) -> Any:
            theirs = None
            if outer is not None:
                theirs = outer(frame, event, argument)
                sys.settrace(on_call)  # Some tracers install themselves again when called.
            lines = watched.get(id(frame.f_code))
            if lines is None or lines.isdisjoint(left := unrun[frame.f_code.co_filename]):
                return theirs
            return _line_tracer(left, theirs)

        sys.settrace(on_call)
        try:
            yield
        finally:
            sys.settrace(outer)


def _line_tracer(unrun: set[int], theirs: Any) -> Any:
    def on_line(frame: FrameType, event: str, argument: Any) -> Any:
        nonlocal theirs
        if event == "line":
            unrun.discard(frame.f_lineno)
        if theirs is not None:
            theirs = theirs(frame, event, argument) or theirs
        return on_line

    return on_line


def _lines_of(code: CodeType) -> set[int]:
    return {line for _, _, line in code.co_lines() if line} - {code.co_firstlineno}


def describe_unrun(unrun: Mapping[str, Sequence[int]]) -> list[str]:
    """The lines that an audit prints."""
    if not unrun:
        return ["  Every line of the rule's own source ran."]
    listed = [
        f"    {file}:{line}: {linecache.getline(file, line).strip()}".rstrip(": ")
        for file, lines in unrun.items()
        for line in lines
    ]
    more = len(listed) - _MOST_LINES_SHOWN
    return [
        "  These lines never ran, so the audit says nothing about them:",
        *listed[:_MOST_LINES_SHOWN],
        *([f"    and {more:,} more, listed in unrun_lines"] if more > 0 else []),
    ]
