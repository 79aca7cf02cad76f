import numpy as np
import pytest
from designs import design_values

import widetest as wt


def test_it_exposes_a_normal_limit_under_a_dominant_factor_and_clears_resampling(rng):
    x, groups = rng.normal(size=(24, 100)) + 2 * rng.normal(size=(24, 1)), np.arange(24) % 2
    x[groups == 1] += 50  # A real difference must not leak into the null data.
    asymptotic = wt.check_level(x, groups, method="chen-qin", n_runs=600, rng=0)
    assert asymptotic["alpha"].tolist() == [0.05, 0.01, 0.001]
    assert asymptotic["verdict"][1:].tolist() == ["too high"] * 2
    resampled = wt.check_level(x, groups, method="randomization", n_resamples=99, n_runs=600, rng=0)
    assert abs(resampled["rate"][0] - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 600)
    assert (resampled["low"] <= resampled["rate"]).all()


@pytest.mark.parametrize(
    ("design", "method"),
    [
        ("one", "randomization"),
        ("two", "global"),
        ("k", "schott"),
        ("linear", "global"),
        ("logistic", "global"),
    ],
)
def test_null_data_hold_no_effect_in_any_design(rng, design, method):
    values = design_values(design, 40)
    effect = np.asarray(values.get("response", values.get("groups", np.ones(40))), dtype=float)
    x = rng.normal(size=(40, 30)) + 5 * effect[:, None]
    table = wt.check_level(x, **values, method=method, n_resamples=99, n_runs=200, rng=0)
    assert len(table.attrs["pvalues"]) == 200
    assert 0.4 < np.mean(table.attrs["pvalues"]) < 0.6


def test_workers_do_not_change_it(rng):
    x = rng.normal(size=(12, 30))
    one, two = (wt.check_level(x, n_runs=20, n_resamples=99, rng=3, workers=n) for n in (1, 2))
    assert one.attrs == two.attrs


def test_a_method_that_refuses_the_data_says_why(rng):
    with pytest.raises(wt.InputError, match="p > n"):
        wt.check_level(rng.normal(size=(10, 50)), method="hotelling")
