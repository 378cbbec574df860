"""A module for each planning model, named as the model's own.

Each has `charts(plan) -> dict[str, Figure]`, by file name, and `conclusion(plan) -> list[str]`,
the answer in sentences with the headline first.
"""
