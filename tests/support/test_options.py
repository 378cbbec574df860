"""An option is declared once, and is held to that from Python, flags and scenarios alike."""

import dataclasses
import inspect
import math
from typing import Annotated, Literal

import pytest
import typer

import ridemarket as rm
from ridemarket._support.options import Count, Fraction, Limit, Range, checked
from ridemarket.cli.app import app
from ridemarket.operations.dispatch import dispatch
from ridemarket.scenarios.scenario import DispatchSection, SimulationSection, SyntheticSection


@pytest.mark.parametrize(
    ("declared", "good", "bad"),
    [
        (Count, [0, 3, 2.0], [-1, 2.5, True, "1", None, math.inf]),
        (Fraction | Literal["best"], [0, 1.0, "best"], [1.1, math.nan, "worst", [1]]),
        (Limit | None, [None, 0, math.inf], [-math.inf, math.nan, "inf"]),
        (Annotated[float, Range(1, 2, above=True)], [1.5, 2], [1, 2.1]),
        (bool, [True, False], ["false", 2, None]),
    ],
)
def test_the_annotation_decides(declared, good, bad):
    assert [checked("size", value, declared) for value in good] == good
    for value in bad:
        with pytest.raises(rm.InputError, match="size"):
            checked("size", value, declared)


def test_a_mistake_gets_one_message_by_every_route(command, tmp_path):
    with pytest.raises(rm.InputError) as refused:
        rm.Terms(seats=9)
    (tmp_path / "s.toml").write_text("mechanisms = ['vcg']\nterms.seats = 9\n[market.synthetic]")
    assert str(refused.value) in command("clear t.csv --mechanism vcg --seats 9 --out o")[2]
    assert f"s.toml: terms.{refused.value}" in command("run s.toml --out o")[2]


@pytest.mark.parametrize(
    ("section", "function"),
    [
        (SyntheticSection, rm.synthetic_market),
        (DispatchSection, dispatch),
        (SimulationSection, rm.simulate),
    ],
)
def test_keys_and_flags_for_the_arguments_of_a_function_have_its_defaults(section, function):
    given = {f.name: f.default for f in dataclasses.fields(section)}
    commands = typer.main.get_command(app).commands
    flags = commands[function.__name__].params if function.__name__ in commands else []
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if isinstance(parameter.default, int | float)
    }
    shared = [
        (k, v) for k, v in (*given.items(), *((p.name, p.default) for p in flags)) if k in defaults
    ]
    assert shared == [(name, defaults[name]) for name, _ in shared] != []
