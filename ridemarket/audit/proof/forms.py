"""Exact linear forms in the reports, and in maxima of such forms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import gcd
from typing import NamedTuple

# Index 0 is the constant term, the variables follow, and maxima are numbered from here.
FIRST_MAXIMUM = 1 << 20


@dataclass(frozen=True, order=True, slots=True)
class LinearForm:
    """Whole coefficients by rising index, over one denominator, in lowest terms."""

    terms: tuple[tuple[int, int], ...] = ()
    denominator: int = 1

    @staticmethod
    def of(terms: Iterable[tuple[int, int]], denominator: int) -> "LinearForm":
        kept = sorted(term for term in terms if term[1])
        common = gcd(denominator, *[size for _, size in kept])
        return LinearForm(tuple([(i, size // common) for i, size in kept]), denominator // common)

    @staticmethod
    def constant(amount: float | Fraction) -> "LinearForm":
        top, bottom = amount.as_integer_ratio()
        return LinearForm(((0, top),) if top else (), bottom)

    @staticmethod
    def variable(index: int) -> "LinearForm":
        return LinearForm(((index, 1),))

    @property
    def last(self) -> int:
        """The highest index, which is 0 for a constant."""
        return self.terms[-1][0] if self.terms else 0

    def plus(self, other: "LinearForm", top: int = 1, bottom: int = 1) -> "LinearForm":
        """This form, plus `top / bottom` times the other."""
        mine, theirs = other.denominator * bottom, self.denominator * top
        terms = {index: size * mine for index, size in self.terms}
        for index, size in other.terms:
            terms[index] = terms.get(index, 0) + size * theirs
        return LinearForm.of(terms.items(), self.denominator * mine)

    def __add__(self, other: "LinearForm") -> "LinearForm":
        return self.plus(other)

    def __sub__(self, other: "LinearForm") -> "LinearForm":
        return self.plus(other, -1)

    def __neg__(self) -> "LinearForm":
        return LinearForm(tuple([(i, -size) for i, size in self.terms]), self.denominator)

    def times(self, factor: float | Fraction) -> "LinearForm":
        return ZERO.plus(self, *factor.as_integer_ratio())

    def with_last_as(self, other: "LinearForm") -> "LinearForm":
        rest = LinearForm(self.terms[:-1], self.denominator)
        return rest.plus(other, self.terms[-1][1], self.denominator)


ZERO = LinearForm()


class HalfSpace(NamedTuple):
    """Where a form with no maxima is at least zero or, if `strict`, above it."""

    terms: tuple[tuple[int, int], ...]
    strict: bool

    @staticmethod
    def where(form: LinearForm, *, strict: bool) -> "HalfSpace":
        common = gcd(*[size for _, size in form.terms])
        return HalfSpace(tuple([(i, size // common) for i, size in form.terms]), strict)

    def opposite(self) -> "HalfSpace":
        return HalfSpace(tuple([(i, -size) for i, size in self.terms]), not self.strict)

    def renamed(self, names: Mapping[int, int]) -> "HalfSpace":
        return HalfSpace(tuple(sorted((names.get(i, i), s) for i, s in self.terms)), self.strict)

    def distance(self, point: list[float]) -> float:
        """Roughly how far inside the point is. Its entry 0 must be 1."""
        scale = abs(self.terms[-1][1]) if self.terms else 1
        return sum([size / scale * point[index] for index, size in self.terms])


class Maxima:
    """Names each maximum once, so that it needs no cases until compared, and cancels with itself.

    A maximum has a higher index than any that it contains.
    """

    def __init__(self) -> None:
        self._index: dict[tuple[LinearForm, ...], int] = {}
        self.options: dict[int, tuple[LinearForm, ...]] = {}

    def largest(self, forms: Iterable[LinearForm]) -> LinearForm:
        options = tuple(sorted(set(forms)))
        if len(options) == 1:
            return options[0]
        index = self._index.setdefault(options, FIRST_MAXIMUM + len(self._index))
        self.options[index] = options
        return LinearForm.variable(index)

    def renamed(self, form: LinearForm, names: dict[int, int]) -> LinearForm:
        """With other variables, which must be new to it. `names` also gathers renamed maxima."""
        for index, _ in form.terms:
            if index >= FIRST_MAXIMUM and index not in names:
                options = [self.renamed(option, names) for option in self.options[index]]
                names[index] = self.largest(options).last
        return LinearForm.of(((names.get(i, i), size) for i, size in form.terms), form.denominator)

    def value(self, form: LinearForm, point: list[float]) -> float:
        """Entry 0 of the point must be 1."""
        total = 0.0
        for index, size in form.terms:
            inner = (self.value(option, point) for option in self.options.get(index, ()))
            total += size / form.denominator * (point[index] if index < len(point) else max(inner))
        return total
