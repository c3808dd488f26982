import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from semlib import Population, SemError
from semlib.algebra import vech
from semlib.numerics.batched import outer
from semlib.theory import Discrete, LinearRelation


def random_relation(seed, sizes=(1, 2, 3), p=3):
    rng = np.random.default_rng(seed)
    terms = [
        (rng.normal(size=(p, k)), Discrete(rng.exponential(size=(5, k)), rng.dirichlet(np.ones(5))))
        for k in sizes
    ]
    return LinearRelation(rng.normal(size=p), terms)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("view", [lambda r: r, LinearRelation.augmented, LinearRelation.centred])
def test_the_lemma_equals_enumeration(seed, view):
    relation = view(random_relation(seed))
    assert_allclose(relation.gamma(), relation.enumerate().gamma(), atol=1e-9)


def test_means_first_is_the_variance_of_z_and_its_centred_products():
    relation = random_relation(5)
    z = relation.enumerate()
    centred = z.points - z.mean()
    moments = Discrete(np.hstack([z.points, vech(outer(centred, centred))]), z.probabilities)
    assert_allclose(relation.gamma(means_first=True), moments.cov(), atol=1e-9)


def test_each_part_answers_to_its_own_moment():
    def parts(mean, skewness, kurtosis):
        return LinearRelation([mean], [([2], Discrete.with_shape(skewness, kurtosis))]).parts()

    assert_allclose(np.ravel(parts(3, 1, 5)), [2 * 16 + 4 * 9 * 4, 4 * 3 * 8, 5 * 16])
    assert_allclose(np.ravel(parts(0, 1, 0)), [32, 0, 0], atol=1e-12)


def test_dependence_breaks_the_lemma_but_not_the_general_case():
    circle = Discrete([[1, 0], [-1, 0], [0, 1], [0, -1]])
    margin = Discrete([-1, 0, 1], [0.25, 0.5, 0.25])
    as_if_independent = LinearRelation([0, 0], [([1, 0], margin), ([0, 1], margin)])
    assert (circle.gamma()[1, 1], as_if_independent.gamma()[1, 1]) == (0, 0.25)
    assert_allclose(LinearRelation.of(circle).gamma(), circle.gamma(), atol=1e-12)


def test_a_scipy_distribution_is_centred_and_keeps_its_scale():
    frozen = stats.binom(4, 0.2, loc=3)
    listed = Discrete(np.arange(3, 8), frozen.pmf(np.arange(3, 8)))
    one, other = (LinearRelation([1, 2], [([1, -2], each)]) for each in (frozen, listed))
    assert_allclose(one.gamma(), other.gamma())


@pytest.mark.parametrize(
    "vector",
    [
        stats.multivariate_normal([5, 5], [[2, 1], [1, 3]]),
        stats.multivariate_t([5, 5], [[2, 1], [1, 3]], df=12),
    ],
)
def test_draws_have_the_lemmas_gamma(vector):
    relation = LinearRelation([1, 0.5], [(np.eye(2), vector), ([1, 2], stats.gamma(4, scale=0.3))])
    cases = relation.draw(400_000, rng=1)
    assert_allclose(cases.mean(axis=0), relation.mean, atol=0.02)
    assert_allclose(Discrete(cases).gamma(), relation.gamma(), rtol=0.05)


def test_a_populations_relation_describes_its_draws():
    shapes = {"x1": Discrete.with_shape(1, 2), "x2": Discrete.with_shape(-1, 0), "y": Discrete([0, 1, 5])}
    population = Population("y ~ 0.5*x1 + 1*x2 + 2*1", {"x1 ~~ x2": 0.6}, distributions=shapes)
    relation = LinearRelation.from_population(population)
    assert_allclose(relation.gamma(), relation.enumerate().gamma(), atol=1e-9)
    assert_allclose(relation.gamma(), Discrete(population.draw(400_000, rng=2)).gamma(), rtol=0.04, atol=0.04)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0, 0), (2, 6), (-1, 0.5), (1, -1)])
def test_with_shape_has_that_shape(skewness, kurtosis):
    shape = Discrete.with_shape(skewness, kurtosis)
    moments = shape.probabilities @ shape.points ** np.arange(1, 5)
    assert_allclose(moments, [0, 1, skewness, kurtosis + 3], atol=1e-12)


def test_inputs_are_copied():
    points, mean = np.array([0.0, 1.0, 3.0]), np.ones(1)
    relation = LinearRelation(mean, [([1], Discrete(points))])
    before = relation.gamma()
    points[0] = mean[0] = 9
    assert_allclose(relation.gamma(), before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Discrete([1, 2], [0.5, 0.6]), "add up to 1"),
        (lambda: Discrete([1, 2], [1.5, -0.5]), "non-negative"),
        (lambda: Discrete([1, 2], [1]), "2 points"),
        (lambda: Discrete([[1, 2], [3]]), "rectangular"),
        (lambda: Discrete([1, np.nan]), "finite"),
        (lambda: Discrete.with_shape(2, 1), "No distribution"),
        (lambda: Discrete.independent(*[Discrete(range(10))] * 8), "limit"),
        (lambda: LinearRelation([0], [([1], stats.t(4))]), "fourth moment"),
        (lambda: LinearRelation([0], [([1], stats.chi2)]), "frozen"),
        (lambda: LinearRelation([0, 0], [([1, 2, 3], stats.norm())]), "needs \\(2, 1\\)"),
        (lambda: LinearRelation([0], [stats.norm()]), "pairs"),
        (lambda: LinearRelation([0], []), "at least one"),
        (lambda: LinearRelation([0], [([1], stats.norm())]).draw(5, "one"), "rng is a numpy Generator"),
        (lambda: Discrete([1, 2]).rvs(5, -1), "random_state is a numpy Generator"),
        (lambda: LinearRelation([0], [([1], stats.norm())]).enumerate(), "all Discrete"),
        (lambda: LinearRelation.from_population(Population("y ~ 1*x"), "b"), "no group"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(SemError, match=message):
        call()
