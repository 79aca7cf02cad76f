"""The `widetest` command: words only, no statistics."""
