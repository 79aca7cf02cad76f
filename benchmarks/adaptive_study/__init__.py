"""Level and power of the adaptive test, beside the single methods."""
