"""The simulated and the public data of the study. Each setting draws one data set."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import widetest as wt
from benchmarks.leukemia import DATA, MATRIX

P = 200
PUBLIC_FEATURES = 1000


@dataclass(frozen=True)
class Setting:
    """`draw(rng)` gives the positional arguments of `test`."""

    name: str
    test: Callable
    draw: Callable


def normal(rng, n, p=P):
    return rng.standard_normal((n, p))


def ar(rng, n, p=P, rho=0.5):
    noise = normal(rng, n, p)
    noise[:, 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise, axis=1)


def t3(rng, n, p=P):
    return ar(rng, n, p) / np.sqrt(rng.chisquare(3, (n, 1)) / 3)


def factor(rng, n, p=P):
    return normal(rng, n, p) + normal(rng, n, 1)


def chi(rng, n, p=P):
    return (rng.chisquare(4, (n, p)) - 4) / np.sqrt(8)


def lognormal(rng, n, p=P, rho=0.0):
    return (np.exp(ar(rng, n, p, rho)) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))


def mixed(rng, n, p=P):
    return lognormal(rng, n, p) * rng.choice([-1, 1], p) * rng.lognormal(size=p)


def tenth_skewed(rng, n, p=P):
    return np.hstack([lognormal(rng, n, p // 10), normal(rng, n, p - p // 10)])


def counts(rng, n, p=P):
    return rng.poisson(0.1, (n, p)) - 0.1


def scaled(rows, spread):
    return lambda rng, n, p: spread * rows(rng, n, p)


def no_shift(rng, p):
    return 0.0


def random_shift(size):
    return lambda rng, p: size * rng.standard_normal(p)


def two_shifted(size):
    return lambda rng, p: size * (rng.permutation(p) < 2)


def one(name, rows, n, p=P, shift=no_shift, times=1.0):
    def draw(rng):
        return (rows(rng, n, p) + times * shift(rng, p),)

    return Setting(f"{name}; n = {n}, p = {p}", wt.one_sample, draw)


def groups(name, rows, sizes, p=P, shift=no_shift, first=None):
    """The first group is shifted, and drawn by `first` if that is given."""
    labels = np.repeat(np.arange(len(sizes)), sizes)

    def draw(rng):
        x = (first or rows)(rng, sizes[0], p) + shift(rng, p)
        rest = rows(rng, sum(sizes[1:]), p)
        return (x, rest) if len(sizes) == 2 else (np.vstack([x, rest]), labels)

    test = wt.two_sample if len(sizes) == 2 else wt.k_sample
    return Setting(f"{name}; {' + '.join(map(str, sizes))}, p = {p}", test, draw)


def response(name, rows, slopes=no_shift, errors=normal, n=60, p=500):
    def draw(rng):
        x, covariates = rows(rng, n, p), normal(rng, n, 2)
        x += covariates[:, :1] / 2
        y = (x * slopes(rng, p)).sum(axis=1) + covariates.sum(axis=1) + errors(rng, n, 1)[:, 0]
        return y, x, covariates

    return Setting(f"regression, {name}; n = {n}, p = {p}", wt.regression, draw)


def paired(name, rows, n):
    def draw(rng):
        subjects = rows(rng, n)
        return subjects + rows(rng, n), subjects + rows(rng, n)

    return Setting(f"{name}; {n} pairs, p = {P}", wt.paired, draw)


@cache
def public(name):
    if name == "Leukemia":
        return wt.read_matrix(MATRIX).to_numpy()
    if name == "corneal":
        return pd.read_csv(DATA / "corneal.csv.gz", index_col=0).to_numpy()
    return pd.read_csv(DATA / "golub.csv.gz", index_col=0).to_numpy().T[:27]


def split(name, sizes, shift=None):
    """Random rows and columns of a public table; `shift` is in each feature's own spread."""

    def draw(rng):
        x = public(name)
        columns = rng.permutation(x.shape[1])[:PUBLIC_FEATURES]
        x = x[rng.permutation(len(x))[: sum(sizes)]][:, columns]
        moved = shift(rng, PUBLIC_FEATURES) * x.std(axis=0) if shift else 0
        return x[: sizes[0]] + moved, x[sizes[0] :]

    title = (
        f"{name}{', random shift' * bool(shift)}; {sizes[0]} + {sizes[1]}, p = {PUBLIC_FEATURES}"
    )
    return [Setting(title, wt.two_sample, draw)] if DATA.is_dir() else []


AR9, AR8 = partial(ar, rho=0.9), partial(ar, rho=0.8)
SIX = [
    ("shift 0.155r", ar, random_shift(0.155)),
    ("two shifted by 1.05", ar, two_shifted(1.05)),
    ("t₃, shift 0.17r", t3, random_shift(0.17)),
    ("AR(0.8), shift 0.1r", AR8, random_shift(0.1)),
    ("common factor, shift 0.14r", factor, random_shift(0.14)),
    ("all shifted by 0.08", ar, lambda rng, p: 0.08),
]

LEVEL = {
    "exact": [
        groups("normal", ar, (30, 30)),
        groups("counts, nine in ten zero", counts, (8, 24)),
        groups("t₃", t3, (6, 10, 14)),
        *split("golub", (9, 18)),
        *split("Leukemia", (12, 36)),
        *split("corneal", (15, 35)),
        one("normal", ar, 6),
        one("normal", ar, 8, 20),
        one("normal", ar, 12),
        one("t₃", t3, 30),
        one("t₃", t3, 20, 2),
        paired("log-normal", lognormal, 10),
        response("normal errors", ar),
        response("log-normal errors", factor, errors=lognormal, n=30, p=100),
    ],
    "unequal": [
        groups("twice the spread", ar, (12, 36), first=scaled(ar, 2)),
        groups("half the spread", ar, (12, 36), first=scaled(ar, 0.5)),
        groups("AR(0.9) against independent", normal, (12, 36), first=AR9),
        groups("independent against AR(0.9)", AR9, (12, 36), first=normal),
        groups("a factor against none", normal, (12, 36), first=factor),
        groups("three times the spread", ar, (5, 25), first=scaled(ar, 3)),
        groups("a factor against none", normal, (5, 25), first=factor),
        groups("twice the spread", ar, (12, 36), 3, first=scaled(ar, 2)),
        groups("twice the spread", ar, (10, 40), 1000, first=scaled(ar, 2)),
        groups("twice the spread", ar, (8, 16, 24), first=scaled(ar, 2)),
        groups("AR(0.9) against independent", normal, (8, 16, 24), first=AR9),
        groups("χ²₄, twice the spread", chi, (12, 36), first=scaled(chi, 2)),
        groups("log-normal, twice the spread", lognormal, (12, 36), first=scaled(lognormal, 2)),
    ],
    "skewed": [
        *(one("χ²₄", chi, n, p) for n, p in [(40, 200), (10, 100), (20, 1000), (40, 3)]),
        *(one("log-normal", lognormal, *size) for size in [(40, 200), (15, 500), (100, 30)]),
        *(one("log-normal", lognormal, *size) for size in [(40, 5), (40, 1), (20, 3), (12, 5)]),
        one("log-normal, AR(0.8)", partial(lognormal, rho=0.8), 40),
        one("log-normal, mixed signs and units", mixed, 40),
        one("a tenth log-normal", tenth_skewed, 40),
        one("a tenth log-normal", tenth_skewed, 12),
        one("counts, nine in ten zero", counts, 40),
    ],
}

POWER = {
    "two": [groups(name, rows, (30, 30), shift=shift) for name, rows, shift in SIX],
    # Half the shift in one sample of 60 is as many standard errors as the whole in 30 + 30.
    "one": [one(name, rows, 60, shift=shift, times=0.5) for name, rows, shift in SIX],
    "other": [
        groups("shift 0.3r", ar, (10, 10), shift=random_shift(0.3)),
        groups("shift 0.4r", ar, (30, 30), 4, random_shift(0.4)),
        *split("golub", (13, 14), random_shift(0.2)),
        one("shift 0.15r", ar, 15, shift=random_shift(0.15)),
        one("χ²₄, shift 0.09r", chi, 40, shift=random_shift(0.09)),
        one("χ²₄, two shifted by 0.65", chi, 40, shift=two_shifted(0.65)),
        one("log-normal, shift 0.09r", lognormal, 40, shift=random_shift(0.09)),
        groups("shift 0.18r", ar, (20, 20, 20), shift=random_shift(0.18)),
        groups("two shifted by 1.2", ar, (20, 20, 20), shift=two_shifted(1.2)),
    ],
    "regression": [
        response("AR(0.8), slopes 0.1r", AR8, random_shift(0.1)),
        response("common factor, slopes 0.1r", factor, random_shift(0.1)),
        response("two slopes of 0.55", ar, two_shifted(0.55)),
        response("all slopes 0.01", ar, lambda rng, p: 0.01),
    ],
}
