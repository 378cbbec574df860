"""What every kind of finished experiment offers, so that any of them can be swept."""

from collections.abc import Sequence
from typing import Protocol

import pandas as pd


class Experiment(Protocol):
    @property
    def charted(self) -> Sequence[str]:
        """The columns of `table` worth charting. Several rows are ranked by the first."""

    def table(self) -> pd.DataFrame:
        """A row for each thing compared. The first column names it."""
