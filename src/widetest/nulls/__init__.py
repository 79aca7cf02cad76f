"""Null laws: closed forms, χ² mixtures, sign flips, permutations and deep tails."""
