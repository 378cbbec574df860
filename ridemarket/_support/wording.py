"""Counts and lists as they read in a sentence."""

from collections.abc import Iterable


def counted(number: float, noun: str) -> str:
    """Such as "1 ride" or "1,200 rides"."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *rest, last = names
    return f"{', '.join(rest)} and {last}" if rest else last
