import pandas as pd
import pytest

import ridemarket as rm
from ridemarket.cli.options import nested
from ridemarket.io.surveys import read_prior

MILES, MINUTES = [1.5, 2.25, 4.0, 0.75], [0.1, 0.4, 0.3, 0.2]


@pytest.fixture
def survey(tmp_path):
    rows = [
        f"{mile};{minute}".replace(".", ",") for mile, minute in zip(MILES, MINUTES, strict=True)
    ]
    path = tmp_path / "answers.csv"
    path.write_text("\n".join(["Per Mile;Per Minute", *rows, "n/a;0,9"]))
    return path


def test_a_file_gives_the_fit_of_its_columns_and_given_fields_win(survey):
    keys = {"survey": survey, "column": "Per Mile", "minute_column": "per-minute"}
    assert read_prior(keys) == rm.Prior.fit(MILES, MINUTES)
    assert read_prior(keys | {"spread": "0.9"}).spread == 0.9


def test_a_group_on_the_command_line_has_its_own_survey_and_inherits_the_rest(survey):
    group = [f"prior.groups.rider.survey={survey}", "prior.groups.rider.column=per mile"]
    options = nested([*group, "prior.value-per-minute=1"])
    rider = rm.get_mechanism("posted-fare", **options).prior.parts[1]
    assert (rider.value_per_mile, rider.value_per_minute) == (2.125, 1)


@pytest.mark.parametrize(("row", "words"), [("b,-99", "negative"), ("Total,2", "summary")])
def test_a_bad_row_is_located(survey, row, words):
    survey.write_text(f"id,value_per_mile\na,2\n{row}\n")
    with pytest.raises(rm.InputError, match=words) as caught:
        read_prior({"survey": survey})
    assert (caught.value.file, caught.value.row) == (str(survey), 3)


@pytest.mark.slow
def test_a_scenario_finds_its_survey_and_its_page_abbreviates_the_rows(tmp_path):
    pd.DataFrame({"value_per_mile": range(1, 101)}).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "s.toml").write_text(
        'mechanisms = ["vcg"]\naudit.effort = 0\n[market.synthetic]\ntravelers = 30\n'
        'prior = { survey = "a.csv", distribution = "empirical" }\n'
    )
    comparison = rm.run_scenario(tmp_path / "s.toml", out=tmp_path / "out", workers=1)
    assert set(comparison.market.values[0::2]) <= set(range(1, 101))
    assert "100 numbers from 1 to 100" in (tmp_path / "out/report.html").read_text()


def test_trip_records_draw_values_by_group_and_say_so():
    ends = {"origin": "a", "destination": "b", "earliest_departure": 0}
    trips = pd.DataFrame(ends | {"Income": ["low", "high"] * 2})
    prior = {"spread": 0, "by": "Income", "groups": {"low": {"value_per_mile": 1}}}
    demand = {"columns": {name: name for name in ends}, "prior": prior}
    market = rm.read_market(trips, rm.Network(["a"], ["b"], [9], [3]), demand=demand)
    assert market.values[0::2].tolist() == [1, 2, 1, 2]
    assert any("where Income is low, normal with means 1 a mile" in n for n in market.intake.notes)
