"""Slow versions of the methods, written as their papers state them, with p×p matrices."""

from itertools import combinations, permutations

import numpy as np
from scipy import linalg, optimize, stats

from widetest.nulls.mixture import mixture_log_tail

upper = stats.norm.sf
tr = np.trace


def cov(x):
    return np.atleast_2d(np.cov(x, rowvar=False))


def pooled(*groups):
    """d, τ, S and ν of one or two samples."""
    df = sum(map(len, groups)) - len(groups)
    s = sum((len(g) - 1) * cov(g) for g in groups) / df
    d = groups[0].mean(0) - (groups[1].mean(0) if len(groups) > 1 else 0)
    return d, 1 / sum(1 / len(g) for g in groups), s, df


def a2(s, df):
    return df**2 / ((df - 1) * (df + 2)) * (tr(s @ s) - tr(s) ** 2 / df)


def a3(s, df):
    central = tr(s @ s @ s) - 3 * tr(s) * tr(s @ s) / df + 2 * tr(s) ** 3 / df**2
    return df**4 * central / ((df - 1) * (df - 2) * (df + 2) * (df + 4))


def hotelling(*groups):
    d, tau, s, df = pooled(*groups)
    p = len(d)
    return stats.f.sf((df - p + 1) * tau * d @ np.linalg.solve(s, d) / (df * p), p, df - p + 1)


def bai_saranadasa(*groups):
    d, tau, s, df = pooled(*groups)
    return upper((tau * d @ d - tr(s)) / np.sqrt(2 * (1 + 1 / df) * a2(s, df)))


def distinct_second(x):
    quadruples = permutations(range(len(x)), 4)
    return np.mean([((x[i] - x[j]) @ (x[k] - x[m])) ** 2 / 4 for i, j, k, m in quadruples])


def chen_qin_z(x, y, equal_cov=False):
    n, m = len(x), len(y)
    t = sum(np.mean([a @ b for a, b in permutations(g, 2)]) for g in (x, y)) - 2 * (x @ y.T).mean()
    if equal_cov:
        b1 = b2 = b12 = a2(*pooled(x, y)[2:])
    else:
        b1, b2, b12 = distinct_second(x), distinct_second(y), tr(cov(x) @ cov(y))
    return t / np.sqrt(2 * b1 / (n * (n - 1)) + 2 * b2 / (m * (m - 1)) + 4 * b12 / (n * m))


def chen_qin(x, y=None, equal_cov=False):
    if y is not None:
        return upper(chen_qin_z(x, y, equal_cov))
    top = bottom = 0
    for i, j in combinations(range(len(x)), 2):
        rest = np.delete(x, [i, j], 0).mean(0)
        top += x[i] @ x[j]
        bottom += (x[i] @ (x[j] - rest)) * (x[j] @ (x[i] - rest))
    return upper(top / np.sqrt(bottom))


def wang_peng_li(x):
    return chen_qin(x / np.linalg.norm(x, axis=1, keepdims=True))


def srivastava_du(*groups, equal_cov=True):
    d, tau, s, df = pooled(*groups)
    p = len(d)
    if equal_cov:
        v, centre, bias = s / tau, df * p / (df - 2), p**2 / df
    else:
        v, centre = sum(cov(g) / len(g) for g in groups), p
        bias = sum(
            (np.diag(cov(g)) / np.diag(v)).sum() ** 2 / len(g) ** 2 / (len(g) - 1) for g in groups
        )
    r2 = (v**2 / np.outer(np.diag(v), np.diag(v))).sum()
    return upper(
        ((d**2 / np.diag(v)).sum() - centre) / np.sqrt(2 * (r2 - bias) * (1 + r2 / p**1.5))
    )


def squared_t(*groups, equal_cov=True):
    if len(groups) == 1:
        return stats.ttest_1samp(groups[0], 0).statistic ** 2
    return stats.ttest_ind(*groups, equal_var=equal_cov).statistic ** 2


def cai_liu_xia(*groups, equal_cov=True, precision=None, delta=2):
    d, tau, _, _ = pooled(*groups)
    p = len(d)
    if precision is None:
        scores = squared_t(*groups, equal_cov=equal_cov)
    elif isinstance(precision, str):
        z = np.vstack([g - g.mean(0) for g in groups])
        products = z[:, :, None] * z[:, None, :]
        s = products.mean(0)
        s *= (np.abs(s) >= delta * np.sqrt(products.var(0) * np.log(p) / tau)) | np.eye(
            p, dtype=bool
        )
        least = np.linalg.eigvalsh(s)[0]
        omega = np.linalg.inv(s + (least <= 0) * (abs(least) + 0.001) * np.eye(p))
        scores = tau * (omega @ d) ** 2 / ((z @ omega) ** 2).mean(0)
    else:
        scores = tau * (precision @ d) ** 2 / np.diag(precision)
    statistic = scores.max() - 2 * np.log(p) + np.log(np.log(p))
    return 1 - np.exp(-np.exp(-statistic / 2) / np.sqrt(np.pi))


def generalized_component(x, y, lag=10, window="parzen", order=1):
    t, n, r = squared_t(x, y, equal_cov=False), len(x), len(x) / len(y)
    p = len(t)
    zeta = t.var()
    for step in range(1, lag + 1):
        f = step / lag
        weight = 1 - 6 * f**2 + 6 * f**3 if f < 0.5 else 2 * (1 - f) ** 3
        if window == "trapezoid":
            weight = min(1, (lag - step) / (lag // 2))
        zeta += (
            2
            * weight
            * sum((t[j] - t.mean()) * (t[j + step] - t.mean()) for j in range(p - step))
            / p
        )
    (u2, u3, u4, u5), (y2, y3, y4, y5) = (stats.moment(g, [2, 3, 4, 5]) for g in (x, y))
    s, a, b = u2 + r * y2, u2 + r**2 * y2, u3 + r**2 * y3
    e = u4 - u2**2 + r**3 * (y4 - y2**2)
    c1 = a / s + 2 * b**2 / s**3
    c2 = (a - (u4 - 3 * u2**2) - r**4 * (y4 - 3 * y2**2)) / s**2
    c2 += (a * e - 4 * b * (u3 + r**3 * y3) - 2 * (u3**2 + r**5 * y3**2)) / s**3
    c2 += (6 * a * b**2 - 6 * b * (u5 - 2 * u3 * u2 + r**4 * (y5 - 2 * y3 * y2))) / s**4
    c2 += 12 * b**2 * e / s**5
    centre = sum([1, c1.mean() / n, c2.mean() / n**2][: order + 1])
    return 2 * upper(abs(t.mean() - centre) / np.sqrt(zeta / p))


def regularized_hotelling(*groups, ridge=None, cube_root=False):
    d, tau, s, df = pooled(*groups)
    p = len(d)
    ridge = ridge or tr(s) / p
    inverse = np.linalg.inv(s + ridge * np.eye(p))
    m, slope = tr(inverse) / p, tr(inverse @ inverse) / p
    below = 1 - p / df * (1 - ridge * m)
    mean = p * (1 - ridge * m) / below
    sd = np.sqrt(2 * p * ((1 - ridge * m) / below**3 - ridge * (m - ridge * slope) / below**4))
    t = tau * d @ inverse @ d
    return upper(3 * mean / sd * ((t / mean) ** (1 / 3) - 1) if cube_root else (t - mean) / sd)


def normal_reference(*groups, equal_cov=True, contrast=None, skewed=True):
    k, n = len(groups), np.array([len(g) for g in groups])
    if contrast is None:
        contrast = np.column_stack([np.eye(k - 1), -np.ones(k - 1)]) if k > 1 else np.ones((1, 1))
    h, df = len(contrast), n.sum() - k
    weights = contrast.T @ np.linalg.inv(contrast @ np.diag(1 / n) @ contrast.T) @ contrast
    means, covs = np.array([g.mean(0) for g in groups]), [cov(g) for g in groups]
    q = tr(means.T @ weights @ means)
    if equal_cov:
        s = sum((m - 1) * c for m, c in zip(n, covs, strict=True)) / df
        t, k2, k3 = (
            q / h - tr(s),
            2 * (1 / h + 1 / df) * a2(s, df),
            8 * (h**-2 - df**-2.0) * a3(s, df),
        )
    else:
        w, v = weights, n - 1
        t = q - sum(w[g, g] * tr(covs[g]) / n[g] for g in range(k))
        k2 = 2 * sum(w[g, g] ** 2 * a2(covs[g], v[g]) / (n[g] * v[g]) for g in range(k))
        k3 = 8 * sum(
            w[g, g] ** 3 * (v[g] - 1) * a3(covs[g], v[g]) / (n[g] * v[g]) ** 2 for g in range(k)
        )
        for g, j in permutations(range(k), 2):
            a, b = covs[g], covs[j]
            k2 += 2 * w[g, j] ** 2 * tr(a @ b) / (n[g] * n[j])
            unbiased = v[g] * (v[g] * tr(a @ a @ b) - tr(a) * tr(a @ b)) / ((v[g] - 1) * (v[g] + 2))
            k3 += 24 * w[g, g] * w[g, j] ** 2 * unbiased / (n[g] ** 2 * n[j])
        for g, j, m in permutations(range(k), 3):
            k3 += (
                8
                * w[g, j]
                * w[j, m]
                * w[m, g]
                * tr(covs[g] @ covs[j] @ covs[m])
                / (n[g] * n[j] * n[m])
            )
    if k3 <= 0 or not skewed:
        return upper(t / np.sqrt(k2))
    f = 8 * k2**3 / k3**2
    return stats.chi2.sf(f + t / np.sqrt(k2) * np.sqrt(2 * f), f)


def schott(*groups, contrast=None):
    return normal_reference(*groups, contrast=contrast, skewed=False)


def likelihood_ratio(n, a, log=np.log, sqrt=np.sqrt):
    xi = (n + 2) / (1 + a)
    r = sqrt(1 + n * xi**2 / (n + 2))
    return -2 * (n * log(1 + (1 - r) / n) + log((1 + xi + r) / 2) + log((1 - xi + r) / 2))


def empirical_likelihood(x, direction=None, k=None, l=None, rescale=True):  # noqa: E741
    n, p = x.shape
    x = x / np.sqrt(tr(cov(x)) / p) if rescale else x
    alpha = np.ones(p) if direction is None else direction
    alpha, mean, s = alpha / np.linalg.norm(alpha), x.mean(0), cov(x)
    k, reach = k or np.sqrt(p / np.log(p)), l or n**1.25 * np.log(n)
    w = likelihood_ratio(n, reach / np.sqrt(mean @ mean + k * (alpha @ mean) ** 2))
    g = x @ x.T
    t2 = np.mean(
        [g[i, j] * (g[i, j] - 2 * g[j, a] + g[a, b]) for i, j, a, b in permutations(range(n), 4)]
    )
    square = t2 + 2 * k * alpha @ s @ s @ alpha + (k * alpha @ s @ alpha) ** 2
    centre = tr(s) + k * alpha @ s @ alpha
    return upper((2 * n * reach**2 * w / (n + 2) ** 2 - centre) / np.sqrt(2 * square))


def complement(n, covariates, intercept=True):
    columns = [np.ones((n, int(intercept)))] + ([] if covariates is None else [covariates])
    return linalg.null_space(np.hstack(columns).T)


def tail(q, weights, sigma=0.0):
    return np.exp(mixture_log_tail(q, weights, sigma=sigma))


def bayes(y, x, covariates=None, intercept=True, kappa=0, errors="any"):
    u = complement(len(y), covariates, intercept)
    m, z, c = u.shape[1], u.T @ y, u.T @ x @ x.T @ u
    h = c @ np.linalg.inv(c + kappa * np.eye(m)) if kappa else -np.linalg.inv(c)
    t = z @ h @ z / (z @ z)
    if errors == "normal":
        return tail(0, np.linalg.eigvalsh(h) - t)
    p = u @ u.T
    a, e = u @ h @ u.T - tr(h) / m * p, p @ y
    tau2 = (m**2 * (e**4).sum() / (e @ e) ** 2 - 3 * (np.diag(p) ** 2).sum()) / (p**4).sum() + 2
    sigma = np.sqrt(max(tau2, 0) * (np.diag(a) ** 2).sum())
    return tail(m * t - tr(h), np.linalg.eigvalsh(a - np.diag(np.diag(a))), sigma)


def global_test(y, x, covariates=None, intercept=True, standardize=False):
    u = complement(len(y), covariates, intercept)
    x, z = u.T @ (x / x.std(0) if standardize else x), u.T @ y
    return tail(0, np.linalg.eigvalsh(x @ x.T) - z @ x @ x.T @ z / (z @ z))


def eigenprism(y, x, covariates=None, intercept=True):
    u = complement(len(y), covariates, intercept)
    x, z, m = u.T @ x, u.T @ y, u.shape[1]
    x = x / np.sqrt((x**2).mean(0))
    values, vectors = np.linalg.eigh(x @ x.T / x.shape[1])
    constraints = [
        {"type": "eq", "fun": lambda v: [v[1:].sum(), v[1:] @ values - 1]},
        {"type": "ineq", "fun": lambda v: [v[0] - v[1:] @ v[1:], v[0] - v[1:] ** 2 @ values**2]},
    ]
    start = np.append(1, values - 1)
    best = optimize.minimize(lambda v: v[0], start, constraints=constraints, tol=1e-14).x
    return upper(best[1:] @ (vectors.T @ z) ** 2 / (np.sqrt(2 * best[0]) * (z @ z) / m))
