"""`python -m tests.release.record` records what this version promises. Run it once, to release."""

import contextlib
import tempfile
from pathlib import Path

import ridemarket as rm
from tests.release import formats, surface

if __name__ == "__main__":
    release = Path(__file__).parent / rm.__version__.rpartition(".")[0]
    release.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outs = [formats.run(name, Path(folder)) for name in formats.COMMANDS]
        promises = {
            "python": surface.python_promises(),
            "commands": surface.command_promises(),
            "scenario": surface.scenario_promises(),
            "files": [line for out in outs for line in formats.file_promises(out)],
        }
    for kind, lines in promises.items():
        # Never overwritten: a release's promises are not for a later one to edit.
        with (release / f"{kind}.txt").open("x", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in lines)
