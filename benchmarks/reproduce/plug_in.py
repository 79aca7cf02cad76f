"""Why the empirical likelihood paper's rates are lower: its test with two values of tr Ω².

For normal data √n·x̄ is normal, so it is drawn directly, and each trace is set to its mean.
"""

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtri

N, P, DRAWS = 400, 600, 20_000
DELTAS = (0, 2, 3, 4.5, 7)


def rates():
    """Rejection rates at each δ, by direction and by estimate of the traces."""
    rng = np.random.default_rng(0)
    cov = toeplitz(0.5 ** np.arange(P))
    noise = rng.standard_normal((DRAWS, P)) @ np.linalg.cholesky(cov).T
    shift = np.r_[2, np.ones(P - 1)] / np.sqrt(P + 3)
    k = np.sqrt(P / np.log(P))
    found = {}
    for name, directions in (("defaults", np.ones((1, P))), ("random", rng.random((DRAWS, P)))):
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        images = directions @ cov
        along = np.sum(images * directions, axis=1)
        square = np.sum(cov**2) + 2 * k * np.sum(images**2, axis=1) + (k * along) ** 2
        means = (noise + delta * shift for delta in DELTAS)
        excess = np.array(
            [np.sum(x**2, axis=1) + k * np.sum(x * directions, axis=1) ** 2 for x in means]
        ) - (P + k * along)
        for estimate, bias in (("unbiased", 0), ("plug-in", P * (P + 2 * k * along) / N)):
            critical = ndtri(0.95) * np.sqrt(2 * (square + bias))
            found[name, estimate] = np.mean(excess > critical, axis=1)
    return found
