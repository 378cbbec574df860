"""Exit code 1 means a refuted claim and nothing else, whatever becomes of the output."""

import io
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ridemarket.cli import printing
from ridemarket.cli.terminal import command_line, forgiving_output
from tests.conftest import ROOT


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
def test_any_text_can_be_printed_in_a_narrow_encoding(encoding, monkeypatch):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "stderr", err)
    with forgiving_output():
        printing.table(("Łódź [/]", "Rides"), [("東京", "12345"), ("Rome", "67890")])
        print("Łódź \udcff", file=sys.stderr)
    header, _, tokyo, rome = out.buffer.getvalue().decode(encoding).splitlines()
    assert header.startswith("\\u0141") and tokyo.startswith("\\u6771")
    assert header.index("Rides") == tokyo.index("12345") == rome.index("67890")
    assert err.buffer.getvalue().startswith(b"\\u0141")


@pytest.mark.parametrize(
    "failure",
    [
        ZeroDivisionError("odd"),
        EOFError(),
        BrokenPipeError(),
        MemoryError(),
        SystemExit(1),
        SystemExit(0),
    ],
)
def test_an_unexpected_failure_has_its_own_code(failure, command, monkeypatch):
    def fail(*_):
        raise failure

    monkeypatch.setattr("ridemarket.audit.Witness.load", fail)
    code, _, errors = command("replay witness.json")
    assert (code, errors.count("\n")) == (3, 2)
    assert "RIDEMARKET_TRACEBACK=1" in errors
    monkeypatch.setenv("RIDEMARKET_TRACEBACK", "1")
    code, _, errors = command("replay witness.json")
    assert code == 3 and "in fail" in errors


@pytest.mark.parametrize(
    ("line", "codes"), [("import sys; sys.exit(1)", (2, 3)), ("raise KeyboardInterrupt", (130,))]
)
def test_a_users_module_cannot_pass_for_a_refutation(line, codes, command):
    Path("leaving.py").write_text(line)
    assert command("audit --mechanism leaving:Rule")[0] in codes


@pytest.mark.parametrize(("line", "code"), [("--help", 0), ("--version", 0), ("no-such", 2)])
def test_a_closed_pipe_leaves_the_exit_code_as_it_was(line, code):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [sys.executable, "-m", "ridemarket", line], cwd=ROOT, stdout=writing, stderr=writing
    )
    os.close(writing)
    assert done.returncode == code


def test_a_printed_command_can_be_pasted(command):
    words = ["replay", "my results\\witness.json", "C:\\out\\a.json", "R&D"]
    assert shlex.split(command_line(*words, windows=False)) == words
    assert command_line(*words, windows=True) == (
        'replay "my results\\witness.json" C:\\out\\a.json "R&D"'
    )
    assert f"run {command_line('R&D.toml')} --out" in command("init R&D.toml")[1]
