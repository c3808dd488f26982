import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semlib
from semlib.papers import satorra_1991 as paper
from semlib.papers.formulas import SKEWED
from semlib.papers.satorra_1991 import population_claims


@pytest.fixture(scope="module")
def ledger():
    return semlib.papers.ledger("satorra-1991")


def failing(figures):
    return {name for name, figure in figures.items() if figure.value > 1e-4}


def draw(generate, seed=0):
    return pd.DataFrame(generate(np.random.default_rng(seed)))


def test_every_verdict_is_the_recorded_one(ledger):
    assert [claim.item for claim in ledger.departures()] == []


def test_every_difference_is_explained(ledger):
    notes = {claim.note for claim in ledger if claim.verdict != "reproduced"}
    assert notes
    assert not notes & {"", "The cause is unknown."}


def test_every_cell_of_the_tables_is_entered(ledger):
    sizes = [len(ledger.select(f"{place}:")) for place in ("Table 1", "Table 2", "Table 3, normal")]
    assert sizes == [7 * 5 + 4 * 4 + 1, 7 * 5 + 3 * 3, 7 * 5 + 4 * 4 + 1]


def test_table_3_needs_uniform_data_and_a_free_constant(ledger):
    differing = {claim.item for claim in ledger.select("Table 3", verdict="differs")}
    assert {"Table 3, normal: φ₃₃ sd", "Table 3, uniform, fixed constant: μ robust se"} <= differing
    assert not ledger.select("Table 3, uniform:", verdict="differs")


def test_the_papers_layout_marks_the_cells_that_differ(ledger):
    text = repr(paper.beside_print("Table 3, normal"))
    differing = ledger.select("Table 3, normal", verdict="differs")
    assert text.count(" ≠ ") == len(differing) > 0
    assert all(f"{claim.printed:.2f} ≠ {claim.computed:.3f}" in text for claim in differing)


def test_normal_theory_identities_fail_for_skewed_data():
    failed = failing(population_claims.section_5(SKEWED))
    assert {name[:4] for name in failed} >= {"(24)", "(26)"}


def test_theorem_1_fails_without_independence():
    figures = population_claims.theorem_1(dependent=True)
    assert failing(figures) == set(figures)


def test_with_the_constant_fixed_only_the_normal_weight_keeps_its_standard_errors():
    assert failing(population_claims.theorem_1(delta=population_claims.FIXED)) == {
        "(b) Ω gives the variance of τ̂, ULS",
        "(b) Ω gives the variance of τ̂, another W",
    }


def test_appendix_c_fails_without_independence():
    figures = population_claims.appendix_c(dependent=True)
    assert {name[:4] for name in set(figures) - failing(figures)} == {"(C3)", "(C5)"}


def test_result_1_fails_for_correlated_vectors():
    assert failing(population_claims.appendix_a(shared=1.0)) == {"Result 1"}


def test_lemma_1_fails_when_the_jacobian_leaves_the_column_space():
    assert failing(population_claims.lemma_1(population_claims.FREE)) >= {"Lemma 1 (ii)", "Lemma 1 (iv)"}


def test_freeing_the_constant_changes_uls_in_another_model():
    model = "f =~ x1 + x2 + x3 + x9"
    data = semlib.datasets.load("holzinger_swineford")
    fixed, free = (
        semlib.fit(model, data, estimator="ULS", augmented=True, free_constant=c) for c in (False, True)
    )
    assert abs(free["f =~ x2"] - fixed["f =~ x2"]) > 1e-3


@pytest.mark.parametrize(
    ("generate", "phi33"),
    [
        (paper.case_1(200_000), 12),
        (paper.case_1(200_000, heteroskedasticity=0.4), 12),
        (paper.case_2(200_000), 8),
        (paper.case_2(200_000, kurtosis=0), 8),
        (paper.case_3(100_000, 2), 8),
        (paper.case_3(100_000, 2, distribution="uniform"), 8),
    ],
)
def test_generators_can_be_pickled_and_have_the_true_values(generate, phi33):
    data = draw(pickle.loads(pickle.dumps(generate)))
    fit = semlib.fit(paper.MODEL, data, cluster="cluster" if "cluster" in data else None)
    found = fit.estimates("robust").groupby("label")[["est", "se"]].first().loc[list(paper.VALUES)]
    assert ((found.est - pd.Series({**paper.VALUES, "phi33": phi33})).abs() < 4 * found.se).all()


@pytest.mark.parametrize("kurtosis", [0, 3, 12])
def test_the_kurtosis_is_as_asked(kurtosis):
    data = draw(paper.case_2(400_000, kurtosis=kurtosis))
    assert stats.kurtosis(data.Y1 - data.Y2) == pytest.approx(kurtosis / 2, rel=0.1, abs=0.05)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.8])
def test_the_intraclass_correlation_is_as_asked(correlation):
    data = draw(paper.case_3(50_000, 2, correlation=correlation))
    pairs = (data.Y1 - data.Y2).to_numpy().reshape(-1, 2)
    assert np.corrcoef(pairs.T)[0, 1] == pytest.approx(correlation, abs=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.case_1(heteroskedasticity=-1), "heteroskedasticity"),
        (lambda: paper.case_2(kurtosis="high"), "kurtosis"),
        (lambda: paper.case_2(0), "n is a whole number"),
        (lambda: paper.case_3(correlation=1.2), "correlation"),
        (lambda: paper.case_3(distribution="cauchy"), "distribution"),
        (lambda: paper.study("Table 4"), "Table 4"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(semlib.SemError, match=message):
        call()
