"""What a traveler decides, and what a way of deciding must offer."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any, NamedTuple, Protocol


class Decision(NamedTuple):
    """Something a traveler chooses daily. The first option is the honest one."""

    name: str
    """One of report, role and flexibility."""
    options: Sequence[Any]


class Feedback(NamedTuple):
    """All that a traveler learns from a day."""

    utility: float
    what_if: Callable[[], Sequence[float] | None]
    """The utility each option would have had, others unchanged. Costly; None when rationed."""


class Learner(Protocol):
    """One traveler's way of making one daily decision.

    One that explores can also have `preferred()`, which gives the option it thought best today.
    Welfare without exploration uses that, and otherwise the day's choice.
    """

    def choose(self, random: Random) -> Any:
        """Today's option."""

    def learn(self, feedback: Feedback) -> None:
        """Take in what followed from it."""


class Strategy(Protocol):
    """Any object that makes learners."""

    def learner(self, decision: Decision) -> Learner:
        """A fresh learner, for one traveler's one decision."""
