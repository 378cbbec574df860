"""Decides in whole numbers whether strict and weak inequalities have a common solution.

Floating-point solvers cannot tell a tie from an empty set, so this is a small dual simplex
method. It maximises a margin, of at most 1, by which all strict inequalities hold. Whenever it
finds a set empty, the combination of inequalities that shows this is checked separately.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import gcd
from operator import methodcaller

from ridemarket.audit.proof.forms import HalfSpace, LinearForm
from ridemarket.errors import SolverError

_Terms = Sequence[tuple[int, int]]
# Counting in this fraction of a unit keeps a float's long denominator out of the coefficients.
_UNIT = 2**64


@dataclass(frozen=True, eq=False, slots=True)
class Polyhedron:
    """A set of non-negative points that is not empty, as an optimal simplex dictionary."""

    sides: tuple[HalfSpace, ...]
    _slacks: tuple[_Terms, ...]
    """What is at least zero: 1, each variable, the margin's shortfall from 1, then each side."""
    _columns: list[int]
    """The slacks in which the others are written. The first is the constant."""
    _rows: dict[int, list[int]]
    """For each other slack, its coefficients and then their denominator."""

    @staticmethod
    def orthant(variables: int) -> "Polyhedron":
        columns = list(range(variables + 2))
        return Polyhedron((), tuple(((index, 1),) for index in columns), columns, {})

    def cut(self, side: HalfSpace) -> "Polyhedron | None":
        """The part within this side, or None if there is none."""
        if side in self.sides:
            return self
        shortfall, terms = len(self._columns) - 1, list(side.terms)
        if not terms or terms[-1][0] == 0:
            return self if (terms[0][1] > 0 if terms else not side.strict) else None
        terms = [(index, size if index else size * _UNIT) for index, size in terms]
        common = gcd(*[size for _, size in terms])
        terms = [(index, size // common) for index, size in terms]
        if side.strict:
            scale = max(abs(size) for index, size in terms if index)
            terms += [(0, -scale * _UNIT), (shortfall, scale)]
        rows = self._rows | {len(self._slacks): self._written(terms)}
        part = Polyhedron((*self.sides, side), (*self._slacks, terms), self._columns[:], rows)
        return part if part._solve() else None

    def within(self, sides: Iterable[HalfSpace]) -> "Polyhedron | None":
        """The sides that are furthest from holding go first, since they end it soonest."""
        part, left, last = self, list(sides), None
        while left:
            if len(left) > 1 and (point := part.point()) != last:
                left.sort(key=methodcaller("distance", last := point), reverse=True)
            if (smaller := part.cut(left.pop())) is None:
                return None
            part = smaller
        return part

    def point(self) -> list[float]:
        """A point of the set, after a leading 1."""
        rows = (self._rows.get(index) for index in range(1, len(self._columns) - 1))
        return [1.0, *(row[0] / (row[-1] * _UNIT) if row else 0.0 for row in rows)]

    def interior(self) -> "Polyhedron":
        """Without as many of its faces as it can lose, so that its point is clear of ties."""
        inner = self
        floors = (HalfSpace(((index, 1),), False) for index in range(1, len(self._columns) - 1))
        faces = [side for side in (*self.sides, *floors) if not side.strict]
        while faces:
            point = inner.point()
            face = min(faces, key=methodcaller("distance", point))
            if face.distance(point) > 0.1:
                break
            faces.remove(face)
            inner = inner.cut(HalfSpace(face.terms, True)) or inner
        return inner

    def round_point(self) -> list[float]:
        """A point with few binary digits if there is one, since floats keep only those tied."""
        part = self
        for index in range(1, len(self._columns) - 1):
            near = part.point()[index]
            for steps in (1, 2, 4, 16, 2**8, 2**20):
                level = LinearForm.constant(Fraction(round(near * steps), steps))
                gap = LinearForm.variable(index) - level
                if fixed := part.within(HalfSpace.where(f, strict=False) for f in (gap, -gap)):
                    part = fixed
                    break
        return part.point()

    def _written(self, terms: _Terms) -> list[int]:
        total = [0] * len(self._columns) + [1]
        for index, size in terms:
            if (row := self._rows.get(index)) is None:
                total[self._columns.index(index)] += size * total[-1]
            else:
                mine, theirs = total[-1], row[-1]
                total = [a * theirs + b * size * mine for a, b in zip(total, row, strict=True)]
                total[-1] = mine * theirs
        return _reduced(total)

    def _solve(self) -> bool:
        """Bland's rule, which cannot cycle."""
        rows, columns, shortfall = self._rows, self._columns, len(self._columns) - 1
        while True:
            cost = rows.get(shortfall) or self._written([(shortfall, 1)])
            if cost[0] >= cost[-1] * _UNIT:
                self._certify(shortfall, cost)
                return False
            leaving = min([slack for slack, row in rows.items() if row[0] < 0], default=None)
            if leaving is None:
                return True
            row, best = rows[leaving], 0
            for j in range(1, len(columns)):
                if row[j] > 0 and (
                    not best
                    or (cost[j] * row[best], columns[j]) < (cost[best] * row[j], columns[best])
                ):
                    best = j
            if not best:
                self._certify(leaving, row)
                return False
            self._pivot(leaving, best)

    def _pivot(self, leaving: int, column: int) -> None:
        rows = self._rows
        row = rows.pop(leaving)
        entering, pivot = [-size for size in row], row[column]
        entering[column], entering[-1] = row[-1], pivot
        for slack, old in rows.items():
            if factor := old[column]:
                new = [a * pivot + b * factor for a, b in zip(old, entering, strict=True)]
                new[column], new[-1] = factor * row[-1], old[-1] * pivot
                rows[slack] = _reduced(new)
        rows[self._columns[column]], self._columns[column] = entering, leaving

    def _certify(self, slack: int, row: list[int]) -> None:
        """The row must be an identity that makes a slack negative, or leaves no margin."""
        residue = [0] * len(self._columns)
        for each, weight in zip((*self._columns, slack), (*row[:-1], -row[-1]), strict=True):
            if weight:
                for index, size in self._slacks[each]:
                    residue[index] += weight * size
        negative = row[0] < 0 and max(row[1:-1]) <= 0
        no_margin = slack == len(residue) - 1 and row[0] >= row[-1] * _UNIT and min(row[1:-1]) >= 0
        if any(residue) or row[-1] <= 0 or not (negative or no_margin):
            raise SolverError("a step of the proof failed its own check")


def _reduced(row: list[int]) -> list[int]:
    common = gcd(*row)
    return row if common == 1 else [size // common for size in row]
