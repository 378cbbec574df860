"""The best price for one budget constraint, found by intersecting bracketing lines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar


class Priced(Protocol):
    @property
    def value(self) -> float: ...
    @property
    def cost(self) -> float: ...


Answer = TypeVar("Answer", bound=Priced)

_PRICE_STEP, _NEGLIGIBLE_PRICE = 3.0, 0.01


@dataclass
class Bracket(Generic[Answer]):
    """Answers on either side of the budget. At the best price, both are optimal."""

    within: Answer
    over: Answer | None = None
    price: float = 0.0
    bound: float = float("inf")
    """No answer within the budget has more value."""
    converged: bool = False


def search_price(
    best_at: Callable[[float], Answer | None], nothing: Answer, budget: float, *, first_price: float
) -> Bracket[Answer]:
    """Minimise over prices the most that `value - price * (cost - budget)` can be.

    `best_at` maximises `value - price * cost`, or gives None when time is up. `nothing` is any
    answer within the budget. Starting from a high price keeps the subproblems small.
    """
    bracket, price = Bracket(nothing), first_price
    while (answer := best_at(price)) is not None:
        bound = answer.value - price * (answer.cost - budget)
        if bound <= bracket.bound + _rounding(bound):
            bracket.price, bracket.bound = price, min(bound, bracket.bound)
        if bracket.over is not None:
            known = bracket.within.value - price * (bracket.within.cost - budget)
            bracket.converged = bound <= known + _rounding(bound)
        if bracket.converged:
            break
        if answer.cost > budget:
            bracket.over = answer
        else:
            bracket.within = answer
        within, over = bracket.within, bracket.over
        if over is not None:
            price = max(0.0, (over.value - within.value) / (over.cost - within.cost))
        elif price == 0:
            bracket.converged = True
            break
        else:
            price = price / _PRICE_STEP if price > _NEGLIGIBLE_PRICE else 0.0
    return bracket


def _rounding(amount: float) -> float:
    return 1e-9 + 1e-12 * abs(amount)
