"""Model (5) and the three ways in which Section 7 draws data from it. Every generator can be pickled."""

from collections.abc import Mapping
from functools import partial
from math import gamma, pi, sqrt
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from semlib.algebra import Array
from semlib.errors import SemError, choose
from semlib.options import require_count
from semlib.simulation.replications import Generate

MODEL = """
x =~ 1*X + beta*Y1 + beta*Y2   # X measures x; Y1 and Y2 share a slope
Y1 ~ alpha*1                   # ... and an intercept
Y2 ~ alpha*1
X ~ 0*1
x ~ mu*1
Y1 ~~ phi11*Y1
Y2 ~~ phi22*Y2
x ~~ phi33*x
X ~~ psi*X
"""
# NT-MD. The paper does not say that φ_c was free; that is inferred from Table 3, the one table it affects.
OPTIONS: Mapping[str, Any] = MappingProxyType({"estimator": "GLS", "augmented": True, "free_constant": True})
VALUES: Mapping[str, float] = MappingProxyType(
    {"phi11": 1.0, "phi22": 1.0, "phi33": 8.0, "psi": 0.8, "beta": 4.0, "alpha": 8.0, "mu": 1.0}
)
CASE_1_VALUES = {**VALUES, "phi33": 12.0}


def case_1(n: int = 500, *, heteroskedasticity: float = 1.0) -> Generate:
    """Case I (Table 1): constituents that are uncorrelated but not independent, and φ₃₃ = 12.

    The paper does not give its design, so this one is inferred from the table. With w the standardised
    normal x and h the `heteroskedasticity`, normal ζ₁, ζ₂ and u are multiplied by abs(w)²ʰ and rescaled to keep
    their variances. At h = 1 the multiplier is w²/√3; at h = 0 the data are normal.

    >>> list(case_1()(np.random.default_rng(1)))
    ['Y1', 'Y2', 'X']
    """
    require_count("n", n)
    _require_between("heteroskedasticity", heteroskedasticity, 0, 10)
    return partial(_heteroskedastic, n, heteroskedasticity)


def case_2(n: int = 500, *, kurtosis: float = 12.0) -> Generate:
    """Case II (Table 2): independent χ² constituents of this excess `kurtosis`; 12 is χ²₁ and 0 is normal.

    >>> case_2(100, kurtosis=3)(np.random.default_rng(1))["X"].shape
    (100,)
    """
    require_count("n", n)
    _require_between("kurtosis", kurtosis, 0, 1000)
    return partial(_independent, n, kurtosis)


def case_3(
    clusters: int = 20, size: int = 30, *, correlation: float = 0.8, distribution: str = "normal"
) -> Generate:
    """Case III (Table 3): ζ₁, ζ₂ and x have this intraclass `correlation`, and u has none.

    The column "cluster" names the PSUs. Each constituent is a cluster's part plus a case's part. Both are
    "normal", as the paper says, or "uniform", as its figures suggest. That u is not clustered is inferred.

    >>> case_3(2, 3)(np.random.default_rng(1))["cluster"]
    array([0, 0, 0, 1, 1, 1])
    """
    require_count("clusters", clusters)
    require_count("size", size)
    _require_between("correlation", correlation, 0, 1)
    uniform = choose("distribution", distribution, ("normal", "uniform")) == "uniform"
    return partial(_clustered, clusters, size, correlation, uniform)


def _require_between(option: str, value: object, least: float, most: float) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise SemError(f"{option} is a number from {least} to {most}, not {value!r}.")


def observe(standard: Array, values: Mapping[str, float]) -> dict[str, Array]:
    """Equation (5), from rows ζ₁, ζ₂, x and u of mean 0 and variance 1."""
    spreads = [[sqrt(values[name])] for name in ("phi11", "phi22", "phi33", "psi")]
    first, second, centred, error = standard * spreads
    x = values["mu"] + centred
    line = values["alpha"] + values["beta"] * x
    return {"Y1": line + first, "Y2": line + second, "X": x + error}


def _heteroskedastic(n: int, strength: float, rng: np.random.Generator) -> dict[str, Array]:
    standard = rng.standard_normal((4, n))
    mean_square = 4**strength * gamma(2 * strength + 0.5) / sqrt(pi)  # E|w|⁴ʰ
    standard[[0, 1, 3]] *= (standard[2] ** 2) ** strength / sqrt(mean_square)
    return observe(standard, CASE_1_VALUES)


def _independent(n: int, kurtosis: float, rng: np.random.Generator) -> dict[str, Array]:
    if kurtosis == 0:
        return observe(rng.standard_normal((4, n)), VALUES)
    df = 12 / kurtosis
    # A squared normal is drawn four times as fast as numpy's χ²₁.
    draws = rng.standard_normal((4, n)) ** 2 if df == 1 else rng.chisquare(df, (4, n))
    return observe((draws - df) / sqrt(2 * df), VALUES)


def _clustered(
    clusters: int, size: int, correlation: float, uniform: bool, rng: np.random.Generator
) -> dict[str, Array]:
    def draw(shape: tuple[int, int]) -> Array:
        return rng.uniform(-sqrt(3), sqrt(3), shape) if uniform else rng.standard_normal(shape)

    standard, shared = draw((4, clusters * size)), draw((3, clusters)).repeat(size, axis=1)
    standard[:3] = sqrt(correlation) * shared + sqrt(1 - correlation) * standard[:3]
    return observe(standard, VALUES) | {"cluster": np.arange(clusters).repeat(size)}
