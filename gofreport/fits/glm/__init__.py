"""The generalised linear model as a `Fit`."""
