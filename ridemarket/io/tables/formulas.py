"""Keeps text from running as a spreadsheet formula, in a way that reading undoes."""

import re

_FORMULA = re.compile(r"'*(?![+-]?\d+(\.\d+)?$)[=+\-@\t\r]")


def shielded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unshielded(text: str) -> str:
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
