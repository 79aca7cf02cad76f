"""The default test: several statistics, one set of resamples, one p-value."""

from widetest.methods.adaptive.method import Adaptive

__all__ = ["Adaptive"]
