import pytest

import ridemarket as rm
from ridemarket.mechanisms.registry import options_of


def test_options_are_converted_and_round_trip():
    rule = rm.get_mechanism("subsidy-scheme", mapping="miles-saved", prior={"spread": "0.5"})
    assert rule == rm.SubsidyScheme(mapping="miles-saved", prior=rm.Prior(spread=0.5))
    assert rm.get_mechanism("subsidy-scheme", **options_of(rule)) == rule


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("vgc", {}, "unknown mechanism"),
        ("subsidy-schema", {}, "Did you mean 'subsidy-scheme'"),
        ("subsidy-scheme", {"maping": "x"}, "Did you mean 'mapping'"),
        ("subsidy-scheme", {"mapping": "x"}, "unknown mapping"),
        ("subsidy-scheme", {"prior": {"sprad": 1}}, "Did you mean 'spread'"),
        ("subsidy-scheme", {"prior": {"spread": -1}}, "spread is -1"),
        ("no_such_module:Rule", {}, "cannot be imported"),
        ("json:Rule", {}, "has no 'Rule'"),
        ("json:loads", {}, "not a mechanism"),
    ],
)
def test_mistakes_are_named(name, options, message):
    with pytest.raises(rm.InputError, match=message):
        rm.get_mechanism(name, **options)


@pytest.mark.parametrize(
    "market",
    [{"either_share": 0.5}, {"return_share": 0.5}, {"terms": rm.Terms(extend="both")}],
)
def test_unsupported_markets_are_refused(market):
    with pytest.raises(rm.UnsupportedMarketError, match="subsidy-scheme does not accept"):
        rm.clear(rm.synthetic_market(20, **market), "subsidy-scheme")


def test_a_fault_in_a_mechanism_says_where():
    class Faulty:
        claims = ()

        def clear(self, reports, context):
            return 1 / 0

    with pytest.raises(rm.MechanismError, match=r"Faulty raised ZeroDivisionError.*test_registry"):
        rm.clear(rm.synthetic_market(4), Faulty())


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"claims": None}, "no list of claims"),
        ({"claims": ("truthfull",)}, "Did you mean 'truthful'"),
        ({"accepts": rm.Feature.EITHER_ROLES}, "bad list of accepts"),
        ({"__init__": lambda self: 1 / 0}, "cannot be set up"),
    ],
)
def test_malformed_mechanisms_are_bad_input(attributes, message):
    with pytest.raises(rm.InputError, match=message):
        rm.get_mechanism(type("Rule", (rm.VCG,), attributes))
