"""One test for each of many feature sets."""

from widetest.sets.table import feature_sets

__all__ = ["feature_sets"]
