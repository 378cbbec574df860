"""Scenario files: a whole experiment in TOML."""

import math
import os
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pydantic
from pydantic import Field

from ridemarket.errors import InputError
from ridemarket.market.terms import Extend

FORMAT_VERSION = 1

_COMMON_KEYS = (
    "format_version",
    "title",
    "seed",
    "time_limit",
    "replications",
    "sweep",
    "table_format",
)
# The key that marks each kind of experiment, in order of precedence, and the keys it reads.
_KEYS = {
    "plan": (),
    "dispatch": ("market",),
    "simulation": ("market", "terms", "mechanisms", "budget", "groups", "audit"),
    "mechanisms": ("market", "terms", "budget", "budgets", "groups", "audit"),
}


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


class NamedSection(Section):
    name: str
    label: str | None = None
    options: dict[str, Any] = {}

    @pydantic.model_validator(mode="before")
    @classmethod
    def _accept_a_bare_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


class MechanismSection(NamedSection):
    horizon: dict[str, Any] | None = None
    operator: dict[str, Any] = {}


class SimulationSection(Section):
    days: int = Field(default=100, ge=1)
    compete: bool = False
    population: dict[str, Any] = {}
    operator: dict[str, Any] = {}


class DispatchSection(Section):
    policies: list[NamedSection] = Field(default=[NamedSection(name="insertion")], min_length=1)
    vehicles: int | None = Field(default=None, ge=0)
    seats: int = Field(default=4, ge=1)
    tariff: dict[str, Any] = {}
    notice: float = Field(default=10.0, ge=0)
    promise_slack: float = Field(default=math.inf, ge=0)
    forbidden_transfers: list[str] = []
    stations: int | None = Field(default=None, ge=2)


class PlanSection(Section):
    model: str
    zones: str | None = None
    demand: str | None = None
    options: dict[str, Any] = {}


class AuditSection(Section):
    effort: float = Field(default=0.5, ge=0)


class Scenario(Section):
    format_version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    title: str = "Results"
    seed: int = Field(default=0, ge=0)
    budget: float = Field(default=0.0, ge=0)
    budgets: list[float] = []
    time_limit: float | None = Field(default=None, ge=0)
    market: MarketSection = MarketSection()
    terms: TermsSection = TermsSection()
    mechanisms: list[MechanismSection] = []
    audit: AuditSection = AuditSection()
    groups: list[str] = []
    simulation: SimulationSection | None = None
    dispatch: DispatchSection | None = None
    plan: PlanSection | None = None
    replications: int = Field(default=1, ge=1)
    sweep: dict[str, Any] = {}
    table_format: Literal["csv", "parquet"] = "csv"

    @property
    def policies(self) -> list[NamedSection]:
        return self.dispatch.policies if self.dispatch else []

    def files(self) -> list[str]:
        """Every file or folder that the scenario names."""
        named = [self.market.travelers, self.market.network, self.market.demand.get("zones")]
        if self.plan is not None:
            named += [self.plan.zones, self.plan.demand]
        for options in self._fleet_options():
            named += _options_naming_files(options, Path()).values()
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
        found = self.model_copy(update={"market": own.model_copy(update=changes)}, deep=True)
        for options in found._fleet_options():
            options.update(_options_naming_files(options, folder))
        if plan := found.plan:
            tables = {"zones": path(plan.zones), "demand": path(plan.demand)}
            found = found.model_copy(update={"plan": plan.model_copy(update=tables)})
        return found

    def _fleet_options(self) -> list[dict[str, Any]]:
        return [section.options for section in (self.plan, *self.policies) if section is not None]

    def check_kind(self) -> None:
        """Refuse keys that this kind of experiment would ignore, and demand those it needs."""
        given = self.model_dump(exclude_defaults=True)
        kind = next((name for name in _KEYS if name in given), "mechanisms")
        for key in sorted(given.keys() - {kind, *_KEYS[kind], *_COMMON_KEYS}):
            raise InputError(f"{key} has no effect with {kind}", remedy="Remove one of them.")
        if "mechanisms" in (kind, *_KEYS[kind]) and not self.mechanisms:
            raise InputError("the key mechanisms is missing", remedy="List one or more.")
        if kind == "mechanisms" and any(section.operator for section in self.mechanisms):
            raise InputError("an operator is only for a simulation", remedy="Add [simulation].")
        market = given.get("market", {}).keys()
        if (
            kind != "plan"
            and market != {"synthetic"}
            and ("synthetic" in market or "travelers" not in market)
        ):
            remedy = "Give market.travelers, or [market.synthetic] alone."
            raise InputError("the market is not fully described", remedy=remedy)


def _options_naming_files(options: dict[str, Any], folder: Path) -> dict[str, str]:
    """Options are free-form, so one names a file if a file of that name is there."""
    return {
        key: str((folder / value).absolute())
        for key, value in options.items()
        if isinstance(value, str) and Path(value).suffix and os.path.isfile(folder / value)  # noqa: PTH113
    }
