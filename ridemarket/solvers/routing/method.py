"""The choices within column generation."""

from dataclasses import dataclass
from typing import Literal

from ridemarket._support.arguments import check_types
from ridemarket.errors import InputError, require_amount, require_choice

Pricing = Literal["search", "pulse", "colouring", "labelling"]
Finish = Literal["proof", "heuristic", "columns"]
_MOST_THREADS = 256


@dataclass(frozen=True, kw_only=True)
class ColumnGeneration:
    """How to solve unit-demand routing.

    Parameters
    ----------
    pricing
        How new routes are found. All four reach the same LP optimum; `search` is the fastest.
    finish
        `heuristic` takes routes from PyVRP. `proof` then lists every route that could be in a
        better solution and solves the integer program over them. `columns` instead solves it
        over the generated routes, which proves nothing.
    subset_rows
        The most subset-row cuts to add once the LP is solved.
    threads
        Threads for pricing; `labelling` uses one. The routes found do not depend on it.
    """

    pricing: Pricing = "search"
    finish: Finish = "proof"
    subset_rows: int = 0
    threads: int = 1

    def __post_init__(self) -> None:
        check_types(self)
        require_choice("pricing", self.pricing, Pricing)
        require_choice("finish", self.finish, Finish)
        require_amount("subset_rows", self.subset_rows)
        if not 1 <= self.threads <= _MOST_THREADS:
            raise InputError(f"threads is {self.threads}", remedy=f"Use 1 to {_MOST_THREADS}.")
