"""Fits a prior to a survey file that options name, so that nothing further in sees a file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ridemarket._support.options import configured
from ridemarket.errors import InputError
from ridemarket.io.tables.table import normalised, read_table
from ridemarket.market.prior import Prior
from ridemarket.market.travelers import VALUE_COLUMNS

_PRIOR_KEYS = ("prior", "redraw_values")
_SURVEY_KEYS = ("survey", "column", "minute_column")
_SUMMARY = r"((grand )?totals?|sum|mean|average):?"
_OBSERVED = ("observed_per_mile", "observed_per_minute")


def read_prior(options: Mapping[str, Any], folder: Path = Path()) -> Prior:
    """The prior with these fields. Those not given are fitted to the file `survey`, if any."""
    return configured(Prior, _fields(options, folder), "the prior")


def with_surveys_fitted(options: Any, folder: Path = Path(), key: str = "") -> Any:
    """A copy of nested options in which every prior is given by its own fields."""
    if isinstance(options, list):
        return [with_surveys_fitted(each, folder, key) for each in options]
    if not isinstance(options, Mapping):
        return options
    if key.rpartition(".")[2] in _PRIOR_KEYS:
        return _fields(options, folder)
    return {name: with_surveys_fitted(each, folder, name) for name, each in options.items()}


def _fields(options: Mapping[str, Any], folder: Path, shape: Any = "lognormal") -> dict[str, Any]:
    fields, shape = dict(options), options.get("distribution", shape)
    if "survey" in fields:
        named = {key: fields.pop(key) for key in _SURVEY_KEYS if key in fields}
        for key, given in named.items():
            if isinstance(given, list | Mapping) or not str(given).strip():
                remedy = "Give one name. To sweep surveys, list whole priors."
                raise InputError(f"{key} cannot be this", value=given, remedy=remedy)
        fields = _fitted({key: str(name) for key, name in named.items()}, folder, shape) | fields
    if isinstance(groups := fields.get("groups"), Mapping):
        fields["groups"] = {
            label: _fields(group, folder, shape) if isinstance(group, Mapping) else group
            for label, group in groups.items()
        }
    return fields


def _fitted(named: dict[str, str], folder: Path, shape: Any) -> dict[str, Any]:
    """Only the fields that the survey tells of, so that a group inherits the others."""
    required = [normalised(named.get("column", VALUE_COLUMNS[0]))]
    required += [normalised(named["minute_column"])] if "minute_column" in named else []
    optional = VALUE_COLUMNS[1:] if named.keys() == {"survey"} else ()
    titles = [*required, *optional]
    path = folder / named["survey"]
    table = read_table(path, name="survey", required=required, optional=optional, numeric=titles)
    # Only the last row, since "average" may also be an answer.
    first, cells = next(iter(table.cells.items()))
    if cells and re.fullmatch(_SUMMARY, cells[-1], re.IGNORECASE) and cells.count(cells[-1]) == 1:
        problem, remedy = "the last row looks like a summary, not a respondent", "Delete it."
        raise table.source.error(len(cells) - 1, first, cells[-1], problem, remedy)
    columns = [
        table.source.numbers(title, table.numbers(title, optional=True), optional=True)
        for title in titles
        if title in table.cells
    ]
    try:
        prior = Prior.fit(*columns, distribution=shape)
    except InputError as error:
        raise InputError(
            error.problem, remedy=error.remedy, value=error.value, file=str(path)
        ) from None
    names = ["value_per_mile", "spread", "distribution"]
    names += ["value_per_minute", "correlation"] if len(columns) == 2 else []
    observed = {name: list(getattr(prior, name)) for name in _OBSERVED}
    return {name: getattr(prior, name) for name in names} | observed
