"""Models with a likelihood for each row: zero-inflated, hurdle, truncated and beta ones."""
