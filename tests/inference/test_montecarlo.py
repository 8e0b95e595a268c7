import numpy as np
import pytest

from gofreport.inference.montecarlo import (
    aggregate,
    critical_value,
    monte_carlo_pvalue,
    monte_carlo_pvalues,
    standardise_against_the_rest,
)


def test_the_pvalue_counts_the_data_and_ties():
    null = np.array([0.1, 0.2, 0.3, 0.4])
    assert monte_carlo_pvalue(np.inf, null) == 1 / 5
    assert monte_carlo_pvalue(0.1 + 0.2, null) == 3 / 5
    assert monte_carlo_pvalue(np.nan, null) == 1
    both = monte_carlo_pvalues(np.array([0.35, -0.15]), np.c_[null, -null])
    assert both.tolist() == [2 / 5, 2 / 5]


@pytest.mark.parametrize(("draws", "alpha"), [(19, 0.05), (99, 0.07), (250, 0.05)])
def test_the_critical_value_is_where_the_pvalue_crosses_the_level(draws, alpha):
    null = np.random.default_rng(0).normal(size=draws)
    line = critical_value(null, alpha)
    assert monte_carlo_pvalue(line + 1e-6, null) <= alpha < monte_carlo_pvalue(line, null)
    assert critical_value(null, 0.5 / draws) == np.inf


def test_standardising_matches_leaving_each_row_out():
    table = np.random.default_rng(0).exponential(size=(12, 3)) * [1, 1e-6, 1e6]
    rests = [np.delete(table, i, axis=0) for i in range(12)]
    expected = (table - np.mean(rests, axis=1)) / np.std(rests, axis=1, ddof=1)
    np.testing.assert_allclose(standardise_against_the_rest(table), expected)


def test_aggregated_pvalues_are_exactly_uniform_over_exchangeable_rows():
    table = np.c_[np.random.default_rng(0).exponential(size=(20, 3)), np.full(20, 0.1)]
    pvalues = [monte_carlo_pvalue(*aggregate(table[i], np.delete(table, i, 0))) for i in range(20)]
    np.testing.assert_allclose(sorted(pvalues), np.arange(1, 21) / 20)
