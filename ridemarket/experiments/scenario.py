"""Scenario files: a whole experiment in TOML."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

import pydantic
from pydantic import Field

from ridemarket.errors import InputError, suggest
from ridemarket.market.io.rows import decode, read_bytes
from ridemarket.market.terms import Extend

FORMAT_VERSION = 1


class Section(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, strict=True)


class PriorSection(Section):
    value_per_mile: float = Field(default=2.0, ge=0)
    value_per_minute: float = Field(default=0.2, ge=0)
    spread: float = Field(default=0.2, ge=0)


class SyntheticSection(Section):
    travelers: int = Field(default=600, ge=0)
    slack_minutes: float = Field(default=5.0, ge=0)
    driver_share: float = Field(default=0.5, ge=0, le=1)
    either_share: float = Field(default=0.0, ge=0, le=1)
    return_share: float = Field(default=0.0, ge=0, le=1)
    prior: PriorSection = PriorSection()


class MarketSection(Section):
    travelers: str | None = None
    network: str | None = None
    demand: dict[str, Any] = {}
    roads: dict[str, Any] = {}
    redraw_values: PriorSection | None = None
    synthetic: SyntheticSection | None = None


class TermsSection(Section):
    extend: Extend = "drivers"
    max_extension: float = Field(default=5.0, ge=0)
    detour_time: bool = False
    evening_start: float = 720.0
    seats: int = 1


class MechanismSection(Section):
    name: str
    label: str | None = None
    options: dict[str, Any] = {}
    horizon: dict[str, Any] | None = None
    operator: dict[str, Any] = {}


class SimulationSection(Section):
    days: int = Field(default=100, ge=1)
    compete: bool = False
    population: dict[str, Any] = {}
    operator: dict[str, Any] = {}


class AuditSection(Section):
    effort: float = Field(default=0.5, ge=0)


class Scenario(Section):
    format_version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    title: str = "Comparison of mechanisms"
    seed: int = Field(default=0, ge=0)
    budget: float = Field(default=0.0, ge=0)
    budgets: list[float] = []
    time_limit: float | None = Field(default=None, ge=0)
    market: MarketSection
    terms: TermsSection = TermsSection()
    mechanisms: list[MechanismSection] = Field(min_length=1)
    audit: AuditSection = AuditSection()
    groups: list[str] = []
    simulation: SimulationSection | None = None
    replications: int = Field(default=1, ge=1)
    sweep: dict[str, Any] = {}
    table_format: Literal["csv", "parquet"] = "csv"

    def files(self) -> list[str]:
        """Every file or folder that the scenario names."""
        named = (self.market.travelers, self.market.network, self.market.demand.get("zones"))
        return [name for name in named if isinstance(name, str)]

    def located(
        self,
        folder: Path,
        travelers: str | PathLike[str] | None = None,
        network: str | PathLike[str] | None = None,
    ) -> "Scenario":
        """With its files found from `folder`, or replaced by the given ones."""

        def path(named: Any, given: str | PathLike[str] | None = None) -> Any:
            if given or isinstance(named, str):
                return str(Path(given or folder / named).absolute())
            return named

        own = self.market
        changes = {
            "travelers": path(own.travelers, travelers),
            "network": path(own.network, network),
            "demand": {
                key: path(value) if key == "zones" else value for key, value in own.demand.items()
            },
            "synthetic": None if travelers else own.synthetic,
        }
        return self.model_copy(update={"market": own.model_copy(update=changes)})

    @pydantic.field_validator("mechanisms", mode="before")
    @classmethod
    def _accept_bare_names(cls, listed: Any) -> Any:
        if not isinstance(listed, list):
            return listed
        return [{"name": item} if isinstance(item, str) else item for item in listed]


def read_scenario(path: str | PathLike[str]) -> Scenario:
    try:
        content = tomllib.loads(decode(read_bytes(Path(path)), Path(path)))
    except tomllib.TOMLDecodeError as error:
        remedy = "Text needs quotation marks; write Windows paths with / or in single quotes."
        raise InputError(
            f"this is not valid TOML: {error}", file=str(path), remedy=remedy
        ) from None
    return validated(content, str(path))


def validated(content: dict[str, Any], file: str) -> Scenario:
    try:
        return Scenario.model_validate(content)
    except pydantic.ValidationError as failure:
        # A misspelt key also shows up as a missing one; the spelling is the more useful news.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *parents, last = error["loc"]
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in error["loc"])
    if error["type"] == "extra_forbidden":
        raise InputError(f"unknown key {key}", file=file, remedy=suggest(str(last), _keys(parents)))
    if error["type"] == "missing":
        raise InputError(f"the key {key} is missing", file=file, remedy="Add it.")
    remedy = "Upgrade ridemarket." if key == "format_version" else f"{error['msg']}."
    raise InputError(f"{key} cannot be this", file=file, value=error["input"], remedy=remedy)


def _keys(path: list[str | int]) -> list[str]:
    section: type[Section] = Scenario
    for name in (part for part in path if isinstance(part, str)):
        declared = section.model_fields[name].annotation
        section = next(
            kind
            for kind in (*get_args(declared), declared)
            if isinstance(kind, type) and issubclass(kind, Section)
        )
    return list(section.model_fields)
