"""What every kind of finished experiment offers, so that any of them can be swept."""

from collections.abc import Sequence
from typing import Protocol

import pandas as pd

from ridemarket.reports.parts import Files


class Experiment(Protocol):
    @property
    def charted(self) -> Sequence[str]:
        """The columns of `table` worth charting. Several rows are ranked by the first."""

    def table(self) -> pd.DataFrame:
        """A row for each thing compared. The first column names it."""

    def files(self) -> Files:
        """What `save` writes, by name, with report.html and summary.json."""
