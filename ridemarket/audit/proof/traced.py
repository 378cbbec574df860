"""Numbers that stand for every report at once. They hold no value, so none can leak."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from ridemarket.audit.proof.branching import current_walk, give_up
from ridemarket.audit.proof.forms import LinearForm

_PLAIN = (int, float, np.integer, np.floating, np.bool_)


def form_of(number: Any) -> LinearForm:
    if type(number) is TracedNumber:
        return number._form
    if not isinstance(number, _PLAIN) or not math.isfinite(number):
        give_up(f"it combines a report with {number!r}")
    return LinearForm.constant(number if isinstance(number, int) else float(number))


def number_of(form: LinearForm) -> Any:
    """A plain number if the reports have cancelled."""
    if form.last:
        return TracedNumber(form)
    return np.float64(form.terms[0][1] / form.denominator if form.terms else 0)


def _refusal(deed: str) -> Callable[..., NoReturn]:
    return lambda *_: give_up(f"it {deed}")


def _operator(method: Callable[[LinearForm, Any], Any]) -> Callable[[Any, Any], Any]:
    """Arrays are left to NumPy, which comes back with each entry."""
    return lambda self, other: (
        method(self._form, other)
        if type(other) is TracedNumber or isinstance(other, _PLAIN)
        else NotImplemented
    )


def _is_infinite(number: Any) -> bool:
    return type(number) is not TracedNumber and math.isinf(number)


def _sum(form: LinearForm, other: Any, sign: int = 1) -> Any:
    return sign * other if _is_infinite(other) else number_of(form.plus(form_of(other), sign))


def _scaled(form: LinearForm, other: Any, power: int = 1) -> Any:
    factor = form_of(other)
    if factor.last:
        give_up(f"it {'multiplies' if power > 0 else 'divides'} one report by another")
    size = Fraction(factor.terms[0][1] if factor.terms else 0, factor.denominator)
    return number_of(form.times(size**power))


def _exceeds(form: LinearForm, other: Any, sign: int = 1) -> np.bool_:
    """Whether the form is above the other number or, with a sign of -1, below it."""
    if _is_infinite(other):
        return np.bool_(sign * other < 0)
    gap = form - form_of(other)
    return np.bool_(current_walk().is_positive(gap if sign > 0 else -gap))


def _differs(form: LinearForm, other: Any) -> np.bool_:
    return _exceeds(form, other) or _exceeds(form, other, -1)


class TracedNumber:
    """Adds, scales and compares like a float. Anything else ends the proof."""

    __slots__ = ("_form",)

    def __init__(self, form: LinearForm) -> None:
        self._form = form

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` sends a rule the way that a real report would."""
        return np.float64

    __add__ = __radd__ = _operator(_sum)
    __sub__ = _operator(lambda form, other: _sum(form, other, -1))
    __rsub__ = _operator(lambda form, other: _sum(-form, other))
    __mul__ = __rmul__ = _operator(_scaled)
    __truediv__ = _operator(lambda form, other: _scaled(form, other, -1))
    __gt__ = _operator(_exceeds)
    __lt__ = _operator(lambda form, other: _exceeds(form, other, -1))
    __le__ = _operator(lambda form, other: ~_exceeds(form, other))
    __ge__ = _operator(lambda form, other: ~_exceeds(form, other, -1))
    __eq__ = _operator(lambda form, other: ~_differs(form, other))
    __ne__ = _operator(_differs)

    def __bool__(self) -> bool:
        return bool(_differs(self._form, 0))

    def __neg__(self) -> Any:
        return TracedNumber(-self._form)

    def __abs__(self) -> Any:
        return number_of(current_walk().maxima.largest((self._form, -self._form)))

    def item(self, *_: Any) -> "TracedNumber":
        return self

    __pos__ = __copy__ = __deepcopy__ = conjugate = item
    __float__ = __complex__ = _refusal("turns a report into a plain float")
    __int__ = __index__ = _refusal("turns a report into a whole number")
    __round__ = __floor__ = __ceil__ = __trunc__ = rint = _refusal("rounds a report")
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = _refusal("rounds a report")
    __rtruediv__ = _refusal("divides by a report")
    __pow__ = __rpow__ = sqrt = exp = log = _refusal("takes a power or logarithm of a report")
    __hash__ = _refusal("uses a report as a key")
    __repr__ = __str__ = __format__ = __reduce_ex__ = _refusal("writes a report out")
