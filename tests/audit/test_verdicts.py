"""Correct but rounded reports pass, planted errors are caught, and their causes are named."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

import semlib
from semlib import SemWarning, audit

MODEL = "f =~ a + b + c; g =~ d + e + h; g ~ f"
NAMES = list("abcdeh")
LOADINGS = np.kron(np.eye(2), [[0.8], [0.7], [0.6]])
CORRELATIONS = LOADINGS @ [[1, 0.5], [0.5, 1]] @ LOADINGS.T
np.fill_diagonal(CORRELATIONS, 1)


def sample(seed, n=300):
    cases = np.random.default_rng(seed).multivariate_normal(np.zeros(6), CORRELATIONS, n, method="cholesky")
    return pd.DataFrame(cases * [1, 2, 3, 1, 5, 10], columns=NAMES)


def article(data, fit, digits=2, model=MODEL):
    """An audit file with rounded inputs, and with figures from `fit`, which saw the unrounded cases."""
    table = data.corr().to_string(float_format=f"{{:.{digits}f}}".format)
    spread = " ".join(f"{x:.{digits}f}" for x in data.std())
    lines = [f'model = "{model}"\n[data]\nn = {len(data)}\nsd = "{spread}"\ncorrelations = """\n{table}"""']
    measures = fit.fit_measures()[["chisq", "pvalue", "cfi", "rmsea", "srmr"]].dropna()
    lines += ["[reported]", f"df = {fit.df}", *(f"{name} = {x:.3f}" for name, x in measures.items())]
    lines.append("[reported.estimates]")
    for row in fit.estimates().query("se > 0").itertuples():
        if row.op != "~~" or row.lhs == row.rhs:
            figures = f"est = {row.est:.3f}, se = {row.se:.3f}, std = {row.std:.3f}"
            lines.append(f'"{row.lhs} {row.op} {row.rhs}" = {{ {figures} }}')
    return "\n".join(lines)


def notes(text):
    return {claim.item: claim.note for claim in audit.from_text(text).select(verdict="differs")}


def test_by_simulation_correct_reports_pass_and_errors_of_one_standard_error_are_caught():
    beyond_printed_rounding = 0
    for seed in range(13):
        data = sample(seed)
        fit = semlib.fit(MODEL, data)
        found = audit.from_text(text := article(data, fit))
        assert found.passed, seed
        beyond_printed_rounding += sum(abs(claim.printed - claim.computed) > 0.0005 for claim in found)
        row = fit.estimates().query("se > 0").iloc[seed]
        key = f'"{row.lhs} {row.op} {row.rhs}" = {{ est = '
        planted = text.replace(f"{key}{row.est:.3f}", f"{key}{row.est + row.se:.3f}")
        assert list(notes(planted)) == [f"{row.lhs} {row.op} {row.rhs}: est"]
    assert beyond_printed_rounding > 13 * len(found) / 2  # so the allowance is what lets them pass


def test_the_allowance_is_the_furthest_of_all_corners():
    text = 'model = "y ~ m + x"\n[data]\nn = 99\ncorrelations = "x\\nm .8\\ny .3 .5"\n'
    text += '[reported.estimates]\n"y ~ m" = 0.7000'
    (claim,) = audit.from_text(text.replace("n = 99", "n = 20"))
    corners = np.array(list(itertools.product([0.75, 0.85], [0.25, 0.35], [0.45, 0.55]))).T
    slopes = (corners[2] - corners[0] * corners[1]) / (1 - corners[0] ** 2)
    assert claim.computed == pytest.approx(0.26 / 0.36)
    assert claim.tolerance == pytest.approx(np.abs(slopes - claim.computed).max(), abs=1e-3)
    with pytest.warns(SemWarning, match="the check is weak"):
        audit.from_text(text.replace("n = 99", "n = 2000"))


def test_a_gap_that_only_freak_rounding_explains_gets_a_note():
    data = sample(4)
    fit = semlib.fit(MODEL, data)
    text, item = article(data, fit), "g ~ f: std"
    (claim,) = audit.from_text(text).select(item)
    assert not claim.note
    edge = claim.computed + claim.tolerance - 0.0006
    (claim,) = audit.from_text(text.replace(f"std = {claim.printed:.3f}", f"std = {edge:.3f}")).select(item)
    assert claim.verdict == "reproduced"
    assert "second look" in claim.note


def test_a_p_value_that_contradicts_its_own_statistic_gets_a_note():
    (claim,) = audit.from_text(audit.example().replace("0.14186", "0.14386")).select("pvalue")
    assert claim.verdict == "reproduced"
    assert "imply 0.142" in claim.note


def test_a_tolerance_does_not_depend_on_the_reported_value():
    first, second = (audit.from_text(audit.example().replace("13.485", x)) for x in ("13.485", "99.999"))
    assert first.frame()["tolerance"].equals(second.frame()["tolerance"])


@pytest.mark.parametrize(
    ("right", "wrong", "item", "cause"),
    [
        ("-0.24086 (", "0.24086 (", "alien71 ~ ses: est", "opposite sign"),
        ("0.59312", "0.95312", "alien71 ~ alien67: est", "transposed"),
        ("0.59312", "0.57", "alien71 ~ alien67: est", "standardised estimate"),
        ("(0.046820)", "(12.668)", "alien71 ~ alien67: se", "divided by its standard error"),
        ("(0.046820)", "(0.46820)", "alien71 ~ alien67: se", "decimal point"),
        ("(0.046820)", "(0.046)", "alien71 ~ alien67: se", "cut short"),
        ("259.57583", "16.11", "sei ~~ sei: est", "standard deviation"),
        ("df = 9", "df = 11", "df", "21 moments less 12 parameters leave 9 df.*2 fewer"),
        ("df = 9", "df = 9\nbic = -64.177", "bic", r"df log\(np\)"),
        ("df = 9", "df = 9\nbic = -48.051", "bic", "df log n"),
        ("5.36880", "4.1", "ses =~ sei: est", "unknown"),
    ],
)
def test_a_slip_is_caught_and_named(right, wrong, item, cause):
    found = notes(audit.example().replace(right, wrong))
    assert list(found) == [item]
    assert re.search(cause, found[item])


def test_exchanged_figures_and_a_p_value_that_follows_a_wrong_statistic():
    text = audit.example().replace("5.67050", "@").replace("4.51481", "5.67050").replace("@", "4.51481")
    found = notes(text.replace("13.485", "18.000").replace("0.14186", "0.035"))
    assert "exchange with alien71 ~~ alien71" in found["alien67 ~~ alien67: est"]
    assert "reported χ² and df" in found["pvalue"]


def test_a_misprinted_input_is_located():
    found = notes(audit.example().replace("5.091", "5.901"))
    assert len(found) > 20
    assert all(
        "5.091 in place of 5.901 as the entry for anomia71 and powerless67" in x for x in found.values()
    )


@pytest.mark.parametrize(
    ("analyse", "cause"),
    [
        (lambda data: semlib.fit(MODEL, data, estimator="ULS"), '"ULS"'),
        (lambda data: semlib.fit(MODEL, data, unbiased=True), "unbiased = true"),
        (lambda data: semlib.fit(MODEL, data / data.std()), "correlations as if"),
        (lambda data: semlib.fit(MODEL, data, std_lv=True), "std_lv = true"),
        (lambda data: semlib.fit(MODEL + "; c ~~ h", data), "also frees c ~~ h"),
    ],
)
def test_another_analysis_is_named(analyse, cause):
    data = sample(1)
    data["h"] += data["c"]
    found = notes(article(data, analyse(data), digits=4))
    assert len(found) > 3
    assert all(cause in note for note in found.values()), found


def test_an_analysis_that_fits_one_figure_of_several_is_not_named():
    data = sample(1)
    text = article(data, semlib.fit(MODEL, data), digits=4).split("[reported]")[0]
    lucky = semlib.fit(MODEL, data, estimator="GLS").fit_measures()["chisq"]
    text += f"[reported]\nchisq = {lucky:.3f}"
    assert "GLS" in notes(text)["chisq"]
    assert "unknown" in notes(text + "\nsrmr = 0.777")["chisq"]


def test_what_is_not_identified_is_not_checkable():
    data = sample(2)
    text = article(data, semlib.fit(MODEL, data), model=MODEL.replace("d +", "NA*d +")).replace(
        "df = 8", "df = 7"
    )
    with pytest.warns(SemWarning, match="not identified"):
        found = audit.from_text(text)
    claims = {claim.item: claim for claim in found}
    assert [claims[x].verdict for x in ("g =~ e: est", "g ~ f: se")] == ["not checkable"] * 2
    assert {claims[x].verdict for x in ("g =~ e: std", "f =~ b: est", "chisq")} == {"reproduced"}
    assert "all 14 free parameters, of which the data determine only 13" in claims["df"].note


def test_an_inadmissible_solution_can_be_reproduced_and_is_reported():
    text = 'model = "f =~ a + b + c"\n[data]\nn = 100\ncorrelations = "a\\nb .70\\nc .70 .40"\n'
    with pytest.warns(SemWarning, match="negative"):
        found = audit.from_text(text + '[reported.estimates]\n"a ~~ a" = -0.22')
    assert found.passed
    assert "not admissible" in repr(found)


def test_a_fit_that_stops_short_confirms_nothing():
    with pytest.warns(SemWarning, match="converge"):
        found = audit.from_text(audit.example().replace("[options]", "[options]\nmax_iterations = 1"))
    assert [claim.item for claim in found.select(verdict="reproduced")] == ["df"]


def test_the_robustness_verdict_is_reported():
    data = sample(3)
    free, tied = (audit.from_text(x) for x in (article(data, semlib.fit(MODEL, data)), audit.example()))
    assert "test stays valid" in " ".join(repr(free).split())
    assert "test is not guaranteed" in " ".join(repr(tied).split())


def test_a_recorded_difference_passes_until_it_changes():
    record = '\n[recorded]\ndf = { verdict = "differs", note = "An erratum." }'
    assert audit.from_text(audit.example().replace("df = 9", "df = 10") + record).passed
    mended = audit.from_text(audit.example() + record)
    assert not mended.passed
    assert [claim.item for claim in mended.departures()] == ["df"]


def from_scores(folder, options, reported):
    """An audit of the one-factor model of x1 to x4, and its data, which have 43 clusters."""
    scores = semlib.datasets.load("holzinger_swineford").assign(room=lambda frame: frame.index % 43)
    scores.to_csv(folder / "scores.csv", index=False)
    text = (
        f'model = "f =~ x1 + x2 + x3 + x4"\n[options]\n{options}\n[data]\nfile = "scores.csv"\n[reported]\n'
    )
    (folder / "study.toml").write_text(text + reported, encoding="utf-8")
    return audit.from_file(folder / "study.toml")


def test_the_page_shows_the_errors_by_which_a_clustered_study_was_judged(tmp_path):
    assert "Standard errors: robust" in from_scores(tmp_path, 'cluster = "room"', "df = 2").html()
    assert (
        "Standard errors: normal" in from_scores(tmp_path, 'cluster = "room"\nse = "normal"', "df = 2").html()
    )


def test_a_free_constant_is_not_counted_as_a_parameter(tmp_path):
    found = from_scores(tmp_path, "augmented = true\nfree_constant = true", "npar = 12\naic = 1.0\nbic = 1.0")
    expected = found.fit.fit_measures()[["npar", "aic", "bic"]]
    assert expected["npar"] == 12
    assert [claim.computed for claim in found] == pytest.approx(expected.tolist())
