"""Every method, against the invariances that its profile declares and those that all share."""

import numpy as np
import pytest
from designs import CALIBRATED, PROFILES, matrix, run
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

MAPS = {
    "unit": lambda x, rng: x * 10 ** rng.uniform(-6, 6),
    "scale": lambda x, rng: x * 10 ** rng.uniform(-3, 3, size=x.shape[1]),
    "rotation": lambda x, rng: x @ np.linalg.qr(rng.normal(size=(x.shape[1],) * 2))[0],
    "row scale": lambda x, rng: x * 10 ** rng.uniform(-6, 6, size=(len(x), 1)),
    "linear": lambda x, rng: x @ rng.normal(size=(x.shape[1],) * 2),
}
EVERY_FORM = pytest.mark.parametrize(("name", "design", "calibration"), CALIBRATED)


def same_pvalue(name, design, calibration, *tables):
    first, *rest = (run(name, design, x, calibration=calibration).pvalue for x in tables)
    assert 0 < first <= 1
    assert rest == pytest.approx([first] * len(rest), rel=1e-4)


@EVERY_FORM
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_declared_invariances(name, design, calibration, seed):
    rng = np.random.default_rng(seed)
    x = matrix(name, rng)
    mapped = [MAPS[invariance](x, rng) for invariance in PROFILES[name].invariances]
    same_pvalue(name, design, calibration, x, *mapped)


@EVERY_FORM
def test_extreme_units_and_offsets(rng, name, design, calibration):
    x = matrix(name, rng)
    shifted = [] if design == "one" else [x + 1e9]
    same_pvalue(name, design, calibration, x, x * 1e150, x * 1e-150, *shifted)


@EVERY_FORM
def test_storage_does_not_matter(rng, tmp_path, name, design, calibration):
    counts = np.round(30 * matrix(name, rng)).clip(-100, 100)
    counts[rng.random(counts.shape) < 0.2] = 0
    np.save(tmp_path / "x.npy", counts)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    forms = [counts.astype(np.int8), counts.astype(np.float32), np.asfortranarray(counts), mapped]
    forms += [sparse.csr_array(counts.astype(np.int8)), sparse.csc_matrix(counts), counts.tolist()]
    same_pvalue(name, design, calibration, counts, *forms)


@EVERY_FORM
def test_constant_feature_is_dropped_and_named(rng, name, design, calibration):
    x = matrix(name, rng)
    padded = np.insert(x, 2, 0 if design == "one" else 0.1, axis=1)
    before = padded.copy()
    result = run(name, design, padded, calibration=calibration)
    assert result.pvalue == pytest.approx(run(name, design, x, calibration=calibration).pvalue)
    assert result.n_features == x.shape[1]
    assert any("column 2" in note for note in result.notes)
    assert np.array_equal(padded, before)


@pytest.mark.parametrize(
    ("name", "design", "calibration"), [case for case in CALIBRATED if case[0] != "hotelling"]
)
def test_copied_features_give_a_valid_pvalue(rng, name, design, calibration):
    x = matrix(name, rng)
    assert 0 < run(name, design, np.hstack([x, x[:, :3]]), calibration=calibration).pvalue <= 1


@EVERY_FORM
def test_overwhelming_evidence_is_neither_zero_nor_nan(rng, name, design, calibration):
    x = matrix(name, rng)
    signal = {"one": np.ones(18), "two": np.arange(18) >= 8, "k": np.arange(18) % 3}
    x += 1e4 * np.outer(
        signal.get(design, np.sin(np.arange(18) ** 2.0)), rng.uniform(1, 2, x.shape[1])
    )
    result = run(name, design, x, calibration=calibration)
    assert 0 < result.pvalue <= 1
    assert np.isfinite([result.log10_pvalue, result.statistic]).all()
    if design in signal:
        assert result.pvalue < 0.011
