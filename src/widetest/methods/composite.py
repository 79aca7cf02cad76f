from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, prod
from typing import Literal

import numpy as np

from widetest.arrays import Floats, Ints
from widetest.capacity import check_limit
from widetest.errors import InputError
from widetest.kernels.block_products import BlockProducts, Layout
from widetest.kernels.leave_out import (
    all_subsets,
    check_rows,
    check_work,
    pair_matrix,
    spreads,
    unit_columns,
)
from widetest.kernels.pairs import DenseKernel
from widetest.kernels.subset_samples import across_groups, imbalance, within_group
from widetest.methods.base import Evidence, Method, Profile, check_choice, check_number, z_score
from widetest.methods.groups import Groups
from widetest.methods.partition import arrange, frozen_blocks
from widetest.nulls.laws import StandardNormal
from widetest.nulls.statistic import Statistic

LEAST_AUTO_SUBSETS = 1000
STATISTIC = "Leaving out samples"
FIRST_IS_CONSERVATIVE = (
    'variance="first" chooses and inverts blocks from the first group alone. That overstates the '
    'variance in small samples, so the p-value may be far too large. Prefer variance="pooled".'
)


@dataclass(frozen=True)
class Composite(Method):
    """Hotelling statistics summed over blocks of correlated features (Feng and others, 2017).

    M inverts the covariance within blocks of `block_size` features, chosen greedily by correlation
    unless `blocks` gives a partition. Both are taken without the rows that M multiplies:

        one sample:   z = n · mean of x_iᵀM x_j / √(2L)
        two samples:  z = mean of (x_i − y_j)ᵀM(x_k − y_l) / ((1/n₁ + 1/n₂) √(2L))

    L estimates tr (MΣ)² from subsets of four rows: of both samples, or with `variance="first"` of
    the first alone. `max_subsets` caps each average over four rows with a balanced random sample;
    "auto" takes max(1000, N²/2) and None takes all. Two samples must share one covariance, and no
    eigenvalue of MΣ may dominate.

    >>> import numpy as np, widetest as wt
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(30, 50)).repeat(2, axis=1) + 0.3 * rng.normal(size=(30, 100))
    >>> wt.one_sample(x + np.tile([0.1, -0.1], 50), method=wt.Composite()).pvalue < 0.001
    True
    """

    block_size: int = 2
    blocks: Sequence[Sequence[int | str]] | None = None
    max_subsets: int | Literal["auto"] | None = "auto"
    variance: Literal["pooled", "first"] = "pooled"

    profile = Profile(
        name="composite",
        designs=("one", "two"),
        invariances=("unit", "scale"),
        assumes="equal covariances; no dominant eigenvalue",
        finds="many small shifts in strongly correlated features",
        citation="Feng, Zou, Wang and Zhu (2017), Statistica Sinica",
        min_size=5,
        min_df=5,
        weak_dependence=True,
    )

    def __post_init__(self) -> None:
        check_number(self, "block_size", least=1, whole=True)
        if isinstance(self.max_subsets, str):
            check_choice(self, "max_subsets", ("auto",))
        else:
            check_number(self, "max_subsets", least=10, whole=True, optional=True)
        check_choice(self, "variance", ("pooled", "first"))
        if self.blocks is not None:
            object.__setattr__(self, "blocks", frozen_blocks(self.blocks))

    def test(self, data: Groups) -> Evidence:
        totals, counts = self._subset_counts(data)
        x, layout = self._prepare(data, sum(counts))
        data.require_variance(spreads(data.columns))
        products = BlockProducts(x, data.sizes, layout)
        rng = np.random.default_rng(data.seed)
        details = {"subsets": sum(counts), "all_subsets": sum(totals)}
        details |= {"seed": data.seed} if counts != totals else {}
        if data.k == 1:
            excess = products(all_subsets(data.n, 2), STATISTIC)[:, 0].mean()
            variance = 2 * _trace(products, within_group(data.n, counts[1], rng)) / data.n**2
            return Evidence(z_score(excess, variance), StandardNormal(), details)

        n1, n2 = data.sizes
        subsets = across_groups(n1, n2, counts[0], rng)
        straight, crossed = products(subsets, STATISTIC).T
        terms, first = (straight + crossed) / 2, within_group(n1, counts[1], rng)
        if self.variance == "first":
            del products  # Its p×p scatter makes room for the first sample's.
            trace = _trace(BlockProducts(x[:n1], (n1,), layout), first)
        else:
            second = n1 + within_group(n2, counts[2], rng)
            across = np.mean((straight - crossed) ** 2) / 4
            traces = _trace(products, first), _trace(products, second), across
            trace = float(np.average(traces, weights=(n2**2, n1**2, 2 * n1 * n2)))
        # A term's variance is 3 tr (MΣ)² in theory. Any more comes from wild terms, which no
        # balance averages out.
        wild = max(terms.var() - 3 * trace, 0) * (1 / counts[0] - 1 / totals[0])
        variance = trace * (2 * (1 / n1 + 1 / n2) ** 2 + imbalance(subsets, n1, n2)) + wild
        notes = (FIRST_IS_CONSERVATIVE,) * (self.variance == "first")
        return Evidence(z_score(terms.mean(), variance), StandardNormal(), details, notes)

    def resampled(self, data: Groups) -> Statistic:
        x, layout = self._prepare(data, comb(data.n, 2))
        check_rows(data.n, self.name)
        if data.k > 1:
            x -= x.mean(axis=0)
        products = BlockProducts(x, None if data.k == 1 else (data.n,), layout)
        values = products(all_subsets(data.n, 2), STATISTIC)[:, 0]
        # Studentising costs no exactness, and keeps the level when the spreads do differ.
        return data.kernel_statistic(DenseKernel(pair_matrix(values, data.n)), studentise=True)

    def _subset_counts(self, data: Groups) -> tuple[list[int], list[int]]:
        """How many subsets there are, and how many to use: for the statistic, then for each L."""
        sizes = data.sizes[:1] if self.variance == "first" else data.sizes
        if len(sizes) == 1 and sizes[0] < 6:
            raise InputError(
                'Too few samples: composite with variance="first" needs at least 6 in the first '
                f'group, and there are {sizes[0]}. Use variance="pooled".'
            )
        totals = [prod(comb(n, 2) for n in data.sizes), *(comb(n, 4) for n in sizes)]
        if self.max_subsets is None:
            return totals, totals
        if self.max_subsets == "auto":
            # Each of two groups' own L makes only about a quarter of the variance.
            cap = max(LEAST_AUTO_SUBSETS, data.n**2 // 2)
            caps = [cap] + [cap // len(sizes) ** 2] * len(sizes)
        else:
            caps = [int(self.max_subsets)] * len(totals)
        if data.k == 1:
            caps[0] = totals[0]
        return totals, list(map(min, totals, caps))

    def _prepare(self, data: Groups, n_subsets: int) -> tuple[Floats, Layout]:
        """The data with each given block's columns adjacent, once the work is known to fit."""
        if self.blocks is None:
            order, layout = None, Layout.greedy(data.p, self.block_size)
        else:
            order, bounds = arrange(self.blocks, data.features)
            layout = Layout(bounds)
        side = data.p if layout.search_size else int(layout.lengths.max())
        check_limit(
            "max_samples",
            side,
            f"composite needs a square matrix over {side:,} features ({8e-9 * side**2:,.1f} GB)",
            "Or give small blocks of your own, which need no search, or use park-ayyala.",
        )
        task = f"composite on {n_subsets:,} subsets of {data.n:,} samples"
        alternative = "Or set a smaller max_subsets, or use srivastava-du."
        cells = 16 * n_subsets + 3 * data.n * data.p
        check_limit("max_cells", cells, f"{task} holds {cells:,} values", alternative)
        check_work(n_subsets * layout.steps, task, alternative)
        x = data.columns.dense()
        return unit_columns(x if order is None else x[:, order]), layout


def _trace(products: BlockProducts, subsets: Ints) -> float:
    """L. Over the 24 orders of four rows, its terms average to the squares of three products."""
    straight, crossed = products(subsets, "Estimating the variance").T
    return float(np.mean(straight**2 + crossed**2 + (straight - crossed) ** 2) / 12)
