import numpy as np
import pytest

import semlib
from semlib import SemError, SemWarning, fit_system

MARKET = "Q ~ P + x1; P ~ Q + x2"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Q ~ P + x1 + x2; P ~ Q + x2", {}, "^Equation Q .* order condition.*constrained.$"),
        ("Q ~ P + R + x1; P ~ Q + x2 + x3; R ~ Q + x1", {}, "Equation Q .* rank condition whatever the data"),
        ("Q ~ P + x1; P ~ Q + twice", {}, "rank condition in these data"),
        ("d: Q ~ P + x1; s: Q ~ P + x2", {}, "incomplete.* Q is on the left more than once.*endogenous="),
        ("Q ~ P + x1", {"endogenous": ["P"]}, "incomplete.*among P"),
        ("Q ~ P + x1", {"endogenous": ["P"], "method": "2SLS"}, "Equation Q .* order condition"),
        ("C ~ Y + D; Y = C + x2 + x3; C = Y - x2 - x3", {"endogenous": ["D"]}, "cannot be solved"),
        ("C ~ Y; Y = C + x2 - x3", {}, r"violate the identity `Y = C \+ x2 - x3`.* in row \d+"),
        ("C ~ Y; income: Y = C + x2", {}, "violate the identity income"),
        ("C ~ Y; Y = C * x2", {}, "an identity is linear"),
        ("C ~ Y; Y = abs(C)", {}, "an identity is linear"),
        ("C ~ Y; = C", {}, "a variable on its left"),
        ("Y ~ C + x2 + x3", {}, "Equation Y fits the data exactly"),
        ("Q ~ x1; rest ~ x1", {}, "Q and rest are linearly dependent"),
        ("Q ~ x1 + x2 + twice", {}, "In equation Q, x1 and twice are collinear"),
        ("Q ~ x1 + same", {}, "In equation Q, same is constant"),
        ("Q ~ a*x1 + b*twice", {}, "Q ~ x1 and Q ~ twice can change"),
        ("Q ~ x1; Q ~ x2", {}, "already an equation called Q"),
        ("Q ~ x1 + x1", {}, "already in the equation"),
        ("Q ~ Q", {}, "already in the equation"),
        ("Q ~ x1 - x2", {}, "terms are joined by"),
        ("Q ~ x1 - 2*x2", {}, "terms are joined by"),
        ("Q ~ x1 - 1", {}, "For no intercept"),
        ("Q ~ x1 x2", {}, "terms are joined by"),
        ("Q ~ x1 + x1*x2", {}, "x1 is both a variable and"),
        ("Q ~ x1 +", {}, "a name is missing"),
        ("Q + P ~ x1", {}, "a single name"),
        ("Q ~ x1; Q ~~ P", {}, "Use semlib.fit"),
        ("Y = C + x2 + x3", {}, "no equation"),
        ("Q ~ 0 + 1*x1", {}, "no free coefficient"),
        ("Q ~ X1", {}, "no variable 'X1'. Did you mean 'x1'"),
        ("Q ~ a*x1; a == b", {}, "'b' in the constraint"),
        ("Q ~ a*x1; a == 1; a == 2", {}, "No coefficients were found"),
        ("Q ~ log(a - 9)*x1", {}, "undefined at the starting values"),
        (MARKET, {"method": "LIML"}, "the choices are"),
        (MARKET, {"endogenous": ["p"]}, "Did you mean 'P'"),
        (MARKET, {"endogenous": 3}, "a list of names"),
        (MARKET, {"endog": ["P"]}, "Did you mean 'endogenous'"),
        (MARKET, {"instruments": ["x3"]}, "serves 2SLS and 3SLS"),
        (MARKET, {"instruments": ["P"], "method": "2SLS"}, "cannot be an instrument"),
        (MARKET, {"start": {"Q ~ x2": 1}}, "no parameter"),
        (MARKET, {"start": {"Q ~ P": np.nan}}, "finite number"),
        (None, {}, "A system is text"),
    ],
)
def test_the_message_names_the_cause(economy, text, options, message):
    data = economy.assign(twice=2 * economy.x1, rest=1 - economy.Q, same=0.1)
    with pytest.raises(SemError, match=message):
        fit_system(text, data, **options)


def test_one_wrong_row_is_named_and_rounding_is_only_noted(klein):
    text = "C ~ X; X = C + I + G"
    with pytest.warns(SemWarning, match="taken for rounding"):
        fit_system(text, klein.assign(G=klein.G + 0.001))
    klein.loc[6, "G"] += 1
    with pytest.raises(SemError, match="differ by 1 in row 7"):
        fit_system(text, klein)
    with pytest.raises(SemError, match="violate the identity"):
        fit_system("C ~ X; X = C + I", semlib.Moments(klein.cov(), 21))


def test_too_few_cases(economy):
    with pytest.raises(SemError, match="Equation Q has 3 terms and only 3 cases"):
        fit_system(MARKET, economy[:3])
    with pytest.raises(SemError, match="more cases than exogenous variables"):
        fit_system(MARKET, economy[:5], method="2SLS", instruments=["x3", "x4"])


def test_results_that_do_not_exist_are_refused(economy):
    fit = fit_system("Q ~ P + x1", economy, method="2SLS", endogenous=["P"], instruments=["x2"])
    for ask, message in [
        (fit.reduced_form, "incomplete"),
        (fit.log_likelihood, "FIML"),
        (fit.history, "FIML"),
    ]:
        with pytest.raises(SemError, match=message):
            ask()
