"""The `ridemarket` command: argument parsing and printing only.

Commands import what they need when they run, which keeps `--help` instant.
"""

from ridemarket.cli.app import main

__all__ = ["main"]
