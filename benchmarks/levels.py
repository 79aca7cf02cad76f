"""How often each two-sample method rejects a true null hypothesis at level 0.05.

Run as `python -m benchmarks.levels`; it takes about five minutes. Data are simulated and normal.
"""

import numpy as np
from scipy import signal

import widetest as wt

RUNS = 2000
SETTINGS = {
    "20 + 20, p = 200, AR(0.5)": lambda rng: signal.lfilter(
        [1], [1, -0.5], rng.normal(size=(2, 20, 200))
    ),
    "20 + 20, p = 200, one factor": lambda rng: (
        rng.normal(size=(2, 20, 200)) + rng.normal(size=(2, 20, 1))
    ),
    "15 + 15, p = 2,000": lambda rng: rng.normal(size=(2, 15, 2000)),
    "10 + 25, p = 200, the 10 twice as spread": lambda rng: (
        2 * rng.normal(size=(10, 200)),
        rng.normal(size=(25, 200)),
    ),
}
FORMS = {
    "`randomization`": {"method": "randomization"},
    "`normal-reference`": {"method": "normal-reference"},
    "`chen-qin`": {"method": "chen-qin"},
    "`park-ayyala`": {"method": "park-ayyala"},
    "`bai-saranadasa`, `schott`": {"method": "bai-saranadasa"},
    "`global`": {"method": "global"},
    "`aspu`": {"method": "aspu"},
    "`regularized-hotelling`": {"method": "regularized-hotelling"},
    "`srivastava-du`": {"method": "srivastava-du"},
    "`srivastava-du`, `equal_cov=True`": {"method": "srivastava-du", "equal_cov": True},
    "`srivastava-du`, resampled": {"method": "srivastava-du", "calibration": "resampling"},
    "`generalized-component`": {"method": "generalized-component"},
    "`cai-liu-xia`": {"method": "cai-liu-xia"},
    "`cai-liu-xia`, resampled": {"method": "cai-liu-xia", "calibration": "resampling"},
}


def rate(draw, options):
    data, draws = np.random.default_rng(0), np.random.default_rng(1)
    results = (
        wt.two_sample(*draw(data), n_resamples=99, rng=draws, **options) for _ in range(RUNS)
    )
    return f"{np.mean([result.pvalue <= 0.05 for result in results]):.3f}"


if __name__ == "__main__":
    print(f"| Method | {' | '.join(SETTINGS)} |\n|{' --- |' * (len(SETTINGS) + 1)}")
    for name, options in FORMS.items():
        print(
            f"| {name} | {' | '.join(rate(draw, options) for draw in SETTINGS.values())} |",
            flush=True,
        )
