"""Files in, labelled tables out."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from widetest.io.reading import read_matrix, read_samples, read_sets

__all__ = ["read_matrix", "read_samples", "read_sets"]


def __getattr__(name: str) -> Any:
    # Checking an output path must not wait for pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from widetest.io import reading

    return getattr(reading, name)
