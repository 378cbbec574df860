"""Output that suits any terminal, pipe or shell."""

import errno
import io
import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast


def command_line(*words: object, windows: bool = os.name == "nt") -> str:
    """A command for the user to paste. Windows's cmd does not know single quotes."""
    texts = [str(word) for word in words]
    if not windows:
        return shlex.join(texts)
    return " ".join(text if re.fullmatch(r"[\w\-.:/\\]+", text) else f'"{text}"' for text in texts)


def printable(text: str, stream: TextIO) -> str:
    """The text, with an escape such as \\u0141 for each letter that the stream cannot take."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


@contextmanager
def forgiving_output() -> Iterator[None]:
    """Neither a narrow encoding nor a reader that leaves may end a run or change its exit code."""
    out, err = (cast(TextIO, _ForgivingStream(stream)) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield


class _ForgivingStream:
    def __init__(self, stream: TextIO | None) -> None:
        self._stream = io.StringIO() if stream is None else stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._unless_closed():
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write(printable(text, self._stream))
        return len(text)

    def flush(self) -> None:
        with self._unless_closed():
            self._stream.flush()

    @contextmanager
    def _unless_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Or Python would fail again on what is buffered, as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            # Windows reports a closed pipe as an invalid argument.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
