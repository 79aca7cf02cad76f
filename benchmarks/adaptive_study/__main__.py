"""python -m benchmarks.adaptive_study [TABLE ...]: print the tables of docs/adaptive.md."""

import argparse
import zlib

import numpy as np

import widetest as wt
from benchmarks.adaptive_study.settings import LEVEL, POWER, P, Setting

ALPHA = 0.05
# Rivals are resampled, so that none gains power by rejecting too often. The leave-out methods
# keep their formulas, which is how they are published, and are too slow for the wider settings.
RESAMPLED = (
    "chen-qin",
    "srivastava-du",
    "cai-liu-xia",
    "regularized-hotelling",
    "empirical-likelihood",
    "wang-peng-li",
    "aspu",
    "hotelling",
    "schott",
    "cauchy",
    "normal-reference",
)
BY_FORMULA = (wt.SpatialSign(), wt.Composite(max_subsets=200))
FOR_REGRESSION = ("global", "bayes", "aspu")


def data_sets(setting: Setting, runs: int):
    """Each run's data, and a seed for its resamples."""
    for run in range(runs):
        rng = np.random.default_rng([zlib.crc32(setting.name.encode()), run])
        yield setting.draw(rng), int(rng.integers(1 << 32))


def level_row(setting: Setting, runs: int) -> list[str]:
    found = []
    for data, seed in data_sets(setting, runs):
        result = setting.test(*data, n_resamples=399, rng=seed)
        noted = any("skewed" in note for note in result.notes)
        smallest = result.features["fwer"].min()
        found.append([result.pvalue <= ALPHA, result.pvalue <= 0.01, smallest <= ALPHA, noted])
    return [f"{rate:.3f}" for rate in np.mean(found, axis=0)]


def rival_power(setting: Setting, method, runs: int, **options) -> float:
    """0 if the method does not apply."""
    try:
        return np.mean(
            [
                setting.test(*data, method=method, rng=seed, **options).pvalue <= ALPHA
                for data, seed in data_sets(setting, runs)
            ]
        )
    except wt.InputError:
        return 0.0


def power_row(setting: Setting, runs: int, slow_runs: int) -> list[str]:
    results = [setting.test(*data, n_resamples=999, rng=s) for data, s in data_sets(setting, runs)]
    power = np.mean([result.pvalue <= ALPHA for result in results])
    components = {
        name: np.mean([result.components.get(name, 1) <= ALPHA for result in results])
        for name in results[0].components
    }
    options = {"calibration": "resampling", "n_resamples": 199}
    names = FOR_REGRESSION if setting.test is wt.regression else RESAMPLED
    rivals = {name: rival_power(setting, name, runs, **options) for name in names}
    if slow_runs and results[0].n_features <= P:
        rivals |= {method.name: rival_power(setting, method, slow_runs) for method in BY_FORMULA}
    best = [max(rates.items(), key=lambda item: item[1]) for rates in (components, rivals)]
    return [f"{power:.2f}", *(f"{rate:.2f} `{name}`" for name, rate in best)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(LEVEL | POWER)}")
    parser.add_argument("--null-runs", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--slow-runs", type=int, default=150, help="for the leave-out methods")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(LEVEL | POWER):
        parser.error(f"no table is called {', '.join(unknown)}")
    for table in options.tables or LEVEL | POWER:
        titles = ["At 0.05", "At 0.01", "Features", "Skew noted"]
        if table in POWER:
            titles = ["`adaptive`", "Best component", "Best other method"]
        print(f"\n{table}\n\n| Setting | {' | '.join(titles)} |\n|{' --- |' * (len(titles) + 1)}")
        for setting in (LEVEL | POWER)[table]:
            if table in LEVEL:
                cells = level_row(setting, options.null_runs)
            else:
                cells = power_row(setting, options.runs, options.slow_runs)
            print(f"| {setting.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
