"""The entry points: validate once, pick the method, build the result."""
