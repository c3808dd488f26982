"""semlib against lavaan's figures, which make_results.R writes to results.json."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import semlib
from semlib.inference import by_group
from semlib.numerics import blocks

RESULTS = json.loads(Path(__file__).with_name("results.json").read_text(encoding="utf-8"))
CASES = RESULTS["cases"]
pytestmark = pytest.mark.filterwarnings("ignore::semlib.SemWarning")


@cache
def fitted(name):
    case = CASES[name]
    data = semlib.datasets.load(case["data"])
    if "ageyr" in data:
        data["stage"] = np.where(data["ageyr"] > 13, "older", "younger")
    return semlib.fit(case["model"], data, **dict(case["options"]))


def keyed(frame):
    def key(row):
        group = None if pd.isna(row.get("group")) else str(row["group"]).removesuffix(".0")
        names = sorted([row["lhs"], row["rhs"]]) if row["op"] == "~~" else [row["lhs"], row["rhs"]]
        return f"{names[0]} {row['op']} {names[1] if row['op'] != ':=' else ''} {group}"

    return frame.set_axis([key(row) for row in frame.to_dict("records")])


@pytest.mark.parametrize("name", CASES)
def test_estimates_and_standard_errors(name):
    theirs = keyed(pd.DataFrame(CASES[name]["estimates"]))
    kinds = [kind for kind in ("normal", "robust") if kind in theirs]
    for kind in kinds:
        ours = keyed(fitted(name).estimates(se=kind))
        assert sorted(ours.index) == sorted(theirs.index)
        ours = ours.loc[theirs.index]
        # lavaan shows no standard error, or rounding noise, for a parameter on its bound.
        np.testing.assert_allclose(ours["se"], theirs[kind].fillna(0), rtol=1e-3, atol=1e-7)
    assert (abs(ours["est"] - theirs["est"]) <= 2e-3 * ours["se"] + 1e-6).all()
    np.testing.assert_allclose(ours["std"], theirs["std"], atol=2e-4)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case["tests"]])
def test_tests(name):
    theirs = pd.DataFrame(CASES[name]["tests"], index=["statistic", "df"]).T
    pd.testing.assert_frame_equal(
        fitted(name).tests(*theirs.index)[["statistic", "df"]], theirs.astype(float), rtol=1e-3
    )


@pytest.mark.parametrize("name", CASES)
def test_fit_measures(name):
    theirs = pd.Series(CASES[name]["measures"], dtype=float)
    pd.testing.assert_series_equal(fitted(name).fit_measures()[theirs.index], theirs, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "group" in dict(case["options"])])
def test_the_shortcuts_for_many_groups(name, monkeypatch):
    monkeypatch.setattr(blocks, "_LEAST_SIZE", 1)
    monkeypatch.setattr(blocks, "_LEAST_SAVING", 0)
    monkeypatch.setattr(by_group, "_LEAST_MOMENTS", 1)
    monkeypatch.setitem(globals(), "fitted", cache(fitted.__wrapped__))
    test_estimates_and_standard_errors(name)
    test_fit_measures(name)
    if CASES[name]["tests"]:
        test_tests(name)


@pytest.mark.parametrize("name", RESULTS["modification"])
def test_modification_indices(name):
    theirs = keyed(pd.DataFrame(RESULTS["modification"][name]))
    ours = keyed(fitted(name).modification_indices()).loc[theirs.index]
    if (
        name == "gls"
    ):  # lavaan's figures carry a factor (n − 1)/n; test_hypotheses.py checks ours by refitting
        ours[["mi", "epc", "epc_std"]] *= 1 - 1 / fitted(name).n
    np.testing.assert_allclose(ours[["mi", "epc", "epc_std"]], theirs[["mi", "epc", "sepc.all"]], rtol=2e-3)


def test_r_squared():
    theirs = pd.Series(RESULTS["r_squared"])
    np.testing.assert_allclose(fitted("democracy").r_squared()[theirs.index], theirs, atol=1e-5)


@pytest.mark.parametrize("se", RESULTS["wald"])
def test_wald(se):
    ours = fitted("democracy").wald("a == d; b == e; c / f == 1", se=se).loc["wald", ["statistic", "df"]]
    np.testing.assert_allclose(ours, RESULTS["wald"][se], rtol=1e-3)


@pytest.mark.parametrize("theirs", RESULTS["differences"], ids=lambda each: each["restricted"])
def test_difference_tests(theirs):
    ours = semlib.compare(fitted(theirs["general"]), fitted(theirs["restricted"]))["statistic"]
    np.testing.assert_allclose(ours, [theirs[name] for name in ours.index], rtol=1e-3)
