"""One run of a rule through its tree of decisions, which notes every other branch that exists."""

import contextlib
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, NoReturn

from ridemarket.audit.proof.forms import FIRST_MAXIMUM, HalfSpace, LinearForm, Maxima
from ridemarket.audit.proof.polyhedra import Polyhedron
from ridemarket.errors import MechanismError

_MOST_DECISIONS = 500
_STANDARD = str(Path(contextlib.__file__).parent)


class UntraceableError(MechanismError):
    """The rule does something that a proof cannot follow."""


class Fork(NamedTuple):
    question: Hashable
    answer: int
    sides: Sequence[HalfSpace]


class Branch(NamedTuple):
    """The decisions so far, and all the reports that can lead to them."""

    decisions: tuple[Fork, ...]
    reports: Polyhedron


class SolverCall(NamedTuple):
    """A matching that may have been one of several equally good."""

    graph: Hashable
    weights: tuple[LinearForm, ...]
    chosen: tuple[int, ...]


class Walk:
    """Repeats a branch's decisions and then takes first answers, adding the rest to `pending`."""

    def __init__(self, start: Branch, pending: list[Branch], maxima: Maxima) -> None:
        self.decisions, self.reports = list(start.decisions), start.reports
        self.maxima, self._pending, self.taken = maxima, pending, 0
        self.calls: list[SolverCall] = []
        self.obstacle: str | None = None
        """Kept here as well as raised, since the rule may catch the error."""
        self._answers: dict[Hashable, int] = {}

    def choose(self, question: Hashable, cases: Callable[[], Iterable[list[HalfSpace]]]) -> int:
        """The number of one of the cases, which between them must cover all reports."""
        if question in self._answers:
            return self._answers[question]
        if self.taken == len(self.decisions):
            if self.taken >= _MOST_DECISIONS:
                give_up(f"it compares reports more than {_MOST_DECISIONS} times in one clearing")
            with untraced():
                first, *others = (
                    Branch((*self.decisions, Fork(question, answer, sides)), part)
                    for answer, sides in enumerate(cases())
                    if (part := self.reports.within(sides))
                )
            self._pending += others
            self.decisions, self.reports = list(first.decisions), first.reports
        decision = self.decisions[self.taken]
        if decision.question != question:
            give_up("it acts differently when run again on the same reports")
        self.taken += 1
        self._answers[question] = decision.answer
        return decision.answer

    def is_positive(self, form: LinearForm) -> bool:
        side = HalfSpace.where(self.linear(form), strict=True)
        return self.choose(side, lambda: ([side], [side.opposite()])) == 0

    def linear(self, form: LinearForm) -> LinearForm:
        """The form without maxima, by deciding which option of each is the first largest."""
        while form.last >= FIRST_MAXIMUM:
            form = form.with_last_as(self._largest(form.last))
        return form

    def simplified(self, form: LinearForm) -> LinearForm:
        """The form without those maxima that have been decided anyway."""
        simple = LinearForm.of((t for t in form.terms if t[0] < FIRST_MAXIMUM), form.denominator)
        for index, size in form.terms:
            if options := self.maxima.options.get(index):
                left = [options[self._answers[index]]] if index in self._answers else options
                largest = self.maxima.largest(map(self.simplified, left))
                simple = simple.plus(largest, size, form.denominator)
        return simple

    def _largest(self, index: int) -> LinearForm:
        options = [self.linear(option) for option in self.maxima.options[index]]

        def cases() -> Iterator[list[HalfSpace]]:
            for k, best in enumerate(options):
                yield [HalfSpace.where(best - f, strict=j < k) for j, f in enumerate(options)]

        return options[self.choose(index, cases)]


WALK: ContextVar[Walk | None] = ContextVar("walk", default=None)


def current_walk() -> Walk:
    if (walk := WALK.get()) is None:
        raise UntraceableError("it uses a report outside the clearing that it was made in")
    return walk


@contextmanager
def untraced(watcher: Any = None) -> Iterator[None]:
    """For our own work on public facts, in which NumPy is itself again."""
    token, tracer = WALK.set(None), sys.gettrace()
    sys.settrace(watcher)
    try:
        yield
    finally:
        WALK.reset(token)
        sys.settrace(tracer)


def give_up(reason: str, place: str | None = None) -> NoReturn:
    message = f"{reason} ({place or place_of(sys._getframe())})"
    if walk := WALK.get():
        walk.obstacle = walk.obstacle or message
    raise UntraceableError(message)


def is_library(module: str) -> bool:
    root = module.partition(".")[0]
    if root in sys.stdlib_module_names:  # Unless a user's file has taken the name.
        return (getattr(sys.modules.get(root), "__file__", None) or _STANDARD).startswith(_STANDARD)
    ours = ("numpy", "scipy", "numba", "llvmlite", "ridemarket")
    return root in ours or root.startswith("namedtuple_")


def place_of(frame: FrameType) -> str:
    """The innermost line of a rule, ours or a user's, that led here."""
    while frame.f_back:
        module = frame.f_globals.get("__name__", "")
        if not is_library(module) or module.startswith("ridemarket.mechanisms.rules."):
            break
        frame = frame.f_back
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
