"""Below the smallest p-value that a few samples' arrangements allow, rotations go on."""

import numpy as np
import pytest
from scipy import stats

import widetest as wt

PLAIN = wt.Adaptive(rotate=False)
AGE = np.array([3.0, 1.0, 4.0, 1.5, 5.0, 9.0])
ARM = np.repeat([0, 1], 3)

# The tested column, how it is tested, and the least p-value of its arrangements.
DESIGNS = {
    "3 + 3": (ARM, lambda x, **k: wt.two_sample(x[:3], x[3:], **k), 1 / 10),
    "2 + 4": (np.arange(6) > 1, lambda x, **k: wt.two_sample(x[:2], x[2:], **k), 1 / 15),
    "three pairs": (ARM, lambda x, **k: wt.paired(x[:3], x[3:], **k), 1 / 4),
    "six pairs": (np.ones(6), lambda x, **k: wt.paired(x, 0 * x, **k), 1 / 32),
    "2 + 2 + 2": (np.arange(6) // 2, lambda x, **k: wt.k_sample(x, list("aabbcc"), **k), 1 / 15),
    "a covariate": (
        ARM,
        lambda x, **k: wt.linear_model(x, {"age": AGE, "arm": ARM}, "~ age + arm", **k),
        1 / 32,
    ),
    "two classes": (ARM, lambda x, **k: wt.regression(ARM, x, family="binomial", **k), 1 / 10),
}


def shifted(rng, column, size, p=60):
    return rng.normal(size=(len(column), p)) + size * np.outer(column, rng.normal(size=p))


@pytest.mark.parametrize("design", DESIGNS)
def test_a_strong_effect_goes_below_the_floor_and_says_how(rng, design):
    column, test, floor = DESIGNS[design]
    x = shifted(rng, column, 8)
    plain, found = test(x, method=PLAIN), test(x, n_resamples=999, rng=4)
    assert plain.pvalue == plain.resampled_pvalue == found.resampled_pvalue == pytest.approx(floor)
    assert any(f"below {floor:.3g}" in note for note in plain.notes)
    assert "rotations" not in [note.code for note in plain.notes]
    assert found.pvalue < floor / 4
    assert found.log10_pvalue == pytest.approx(np.log10(found.pvalue))
    assert (found.exact, found.seed) == (False, 4) and found.standard_error > 0
    assert "assumes normal errors" in found.cautions[-1] and "by rotation" in str(found)


@pytest.mark.parametrize("design", DESIGNS)
def test_rotations_change_only_small_pvalues(rng, design):
    column, test, floor = DESIGNS[design]
    above = 0
    for _ in range(8):
        x = shifted(rng, column, 0.4)
        plain, found = test(x, method=PLAIN), test(x, n_resamples=199, rng=0)
        assert found.pvalue <= found.resampled_pvalue == plain.pvalue
        if found.pvalue > max(floor, 0.05):
            above += 1
            assert (found.pvalue, found.exact) == (plain.pvalue, plain.exact)
            assert found.cautions == plain.cautions
    assert above


def test_rotating_one_feature_gives_students_pvalue_over_the_dense_share(rng):
    x, y = np.array([[[3.1], [4.0], [5.2]], [[0.3], [1.9], [1.0]]])
    expected = stats.ttest_ind(x, y).pvalue[0]
    assert expected < 0.05
    found, share = wt.two_sample(x, y, n_resamples=99_999, rng=0), (4 / 28) ** 2
    total = 1 + 3 * share + (1 + 6 * share) / 7
    assert found.pvalue == pytest.approx(expected * total, abs=3 * found.standard_error)


def test_precise_follows_the_rotations_tail():
    x, y = np.array([[[53.1], [54.0], [55.2]], [[0.3], [1.9], [1.0]]])
    found = wt.two_sample(x, y, n_resamples=999, precise=True, rng=0)
    # It is a Bonferroni bound over components, which for one feature are all the same.
    excess = found.log10_pvalue - np.log10(stats.ttest_ind(x, y).pvalue[0])
    assert -3 * found.log10_standard_error < excess < np.log10(3) + 3 * found.log10_standard_error
    assert found.resampled_pvalue == 0.1


@pytest.mark.parametrize("method", [PLAIN, "randomization"])
def test_the_floor_of_three_against_three_is_a_tenth(rng, method):
    x, y = rng.normal(size=(2, 3, 40))
    result = wt.two_sample(x, y, method=method, calibration="resampling")
    assert any("no p-value can be below 0.1." in note for note in result.notes)


def test_the_order_of_samples_does_not_change_the_rotations(rng):
    x = shifted(rng, ARM, 1.5)
    first, second = (wt.two_sample(x[rows], x[3:][rows], rng=0) for rows in ([0, 1, 2], [2, 0, 1]))
    assert first.pvalue == second.pvalue < 0.1


def test_the_order_of_samples_does_not_change_the_bound(rng):
    x = rng.normal(size=(6, 800))
    x[:3, :200] += rng.uniform(2, 12, 200)
    how = {"method": wt.Adaptive(moderate=False), "n_resamples": 999, "rng": 0}
    orders = [0, 1, 2], [2, 0, 1], [1, 2, 0]
    bounds = {wt.two_sample(x[order], x[3:], **how).at_least for order in orders}
    assert len(bounds) == 1 and 50 < min(bounds) <= 200


def test_a_small_study_finds_its_features(rng):
    overstated = 0
    for run in range(20):
        x = rng.normal(size=(6, 400))
        x[3:, :40] += 8
        result = wt.two_sample(x[:3], x[3:], n_resamples=999, rng=run)
        table = result.features
        found = set(table.index[table["fdr"] <= 0.05])
        assert set(range(40)) <= found and len(found) < 50 and result.at_least > 20
        assert table["pvalue"].is_monotonic_increasing and (table["fwer"] >= table["fdr"]).all()
        assert table["fwer"].is_monotonic_increasing
        overstated += np.array(
            [result.at_least > 40, (table["fwer"][table.index >= 40] <= 0.05).any()]
        )
    assert overstated.max() <= 3


def test_sets_are_found_adjusted_and_followed_into_the_tail(rng):
    x = rng.normal(size=(6, 600))
    x[3:, :40] += 6 * rng.choice([-1, 1], 40)
    sets, options = {k: range(20 * k, 20 * k + 20) for k in range(30)}, {"groups": ARM, "rng": 0}
    plain = wt.feature_sets(x, sets, method=PLAIN, **options)
    table = wt.feature_sets(x, sets, **options)
    assert plain["pvalue"].min() == 0.1 and "resampled_pvalue" not in plain
    assert table["resampled_pvalue"].to_dict() == plain["pvalue"].to_dict()
    above = table.index[table["pvalue"] > 0.1]
    assert table["pvalue"][above].tolist() == plain["pvalue"][above].tolist()
    for adjusted in ("fdr", "fwer", "enrichment_fdr"):
        assert set(table.index[table[adjusted] <= 0.05]) == {0, 1}, adjusted
    assert table["fdr"].to_numpy() == pytest.approx(stats.false_discovery_control(table["pvalue"]))
    assert (table["fwer"] >= table["pvalue"]).all() and table["fwer"].is_monotonic_increasing
    assert "assumes normal errors" in table.attrs["cautions"][0] and not table.attrs["exact"]
    x[3:, :20] += 100
    deep = wt.feature_sets(x, sets, n_resamples=199, precise=True, **options)
    assert deep["pvalue"][0] < 1e-4 and deep["resampled_pvalue"][0] == 0.1
    assert deep["fdr"][0] < 0.005
