"""Sums over the members of many feature sets, from a table with a row for each feature.

NumPy would copy each set's rows out, and pass over them once for every step. The sets' `members`
stand end to end, and each begins at one of the `starts`, the last of which is the end.
"""

import numpy as np

from widetest.common.arrays import Floats, Ints
from widetest.kernels.compiled import compiled

TILE = 128  # Columns at a time, so that a set's rows stay in the cache.


@compiled()
def excess_sums(table: Floats, members: Ints, starts: Ints, bases: Floats) -> Floats:
    """By how much each set's rows exceed its base, in all: (sets, columns)."""
    sums = np.zeros((len(bases), table.shape[1]), table.dtype)
    for start in range(0, table.shape[1], 2 * TILE):
        for each in range(len(bases)):
            total, base = sums[each, start : start + 2 * TILE], bases[each]
            for member in members[starts[each] : starts[each + 1]]:
                row = table[member, start:]
                for column in range(len(total)):
                    total[column] += max(row[column], base) - base
    return sums


@compiled()
def quadratic_forms(
    table: Floats,
    members: Ints,
    probes: Floats,
    terms: Ints,
    weights: Floats,
    starts: Ints,
    count: int,
) -> Floats:
    """So many forms (sets, `count`, columns) in each set's rows.

    A set's `probes`, a flattened matrix, times its rows give further rows. Each of its `terms`
    names a form and two rows, whose product is added with a weight. `starts` has a column for each
    of the members, the probes and the terms.
    """
    sets, width = len(starts) - 1, table.shape[1]
    sums = np.empty((sets, count, width), table.dtype)
    height = 0
    for each in range(sets):
        size = starts[each + 1, 0] - starts[each, 0]
        height = max(height, size + (starts[each + 1, 1] - starts[each, 1]) // size)
    rows = np.zeros((height, TILE), table.dtype)
    totals = np.empty((count, TILE), table.dtype)
    for start in range(0, width, TILE):
        used = min(TILE, width - start)
        for each in range(sets):
            first, last = starts[each], starts[each + 1]
            size = last[0] - first[0]
            for place in range(size):
                source, row = table[members[first[0] + place], start:], rows[place]
                for column in range(used):
                    row[column] = source[column]
            _project(probes[first[1] : last[1]], rows, size)
            totals[:] = 0
            for term in range(first[2], last[2]):
                total, weight = totals[terms[term, 0]], weights[term]
                left, right = rows[terms[term, 1]], rows[terms[term, 2]]
                for column in range(TILE):
                    total[column] += weight * left[column] * right[column]
            for form in range(count):
                for column in range(used):
                    sums[each, form, start + column] = totals[form, column]
    return sums


@compiled(reorder=True, helper=True)
def _project(probes: Floats, rows: Floats, size: int) -> None:
    """The product with the first rows, into those that follow. BLAS is slow on one so thin."""
    count = len(probes) // size
    rows[size : size + count] = 0
    whole = size - size % 8
    for place in range(0, whole, 8):
        r0, r1, r2, r3 = rows[place], rows[place + 1], rows[place + 2], rows[place + 3]
        r4, r5, r6, r7 = rows[place + 4], rows[place + 5], rows[place + 6], rows[place + 7]
        for probe in range(count):
            total, at = rows[size + probe], probe * size + place
            a0, a1, a2, a3 = probes[at], probes[at + 1], probes[at + 2], probes[at + 3]
            a4, a5, a6, a7 = probes[at + 4], probes[at + 5], probes[at + 6], probes[at + 7]
            for j in range(TILE):
                first = a0 * r0[j] + a1 * r1[j] + a2 * r2[j] + a3 * r3[j]
                total[j] += first + a4 * r4[j] + a5 * r5[j] + a6 * r6[j] + a7 * r7[j]
    for place in range(whole, size):
        for probe in range(count):
            total, weight, row = rows[size + probe], probes[probe * size + place], rows[place]
            for j in range(TILE):
                total[j] += weight * row[j]
