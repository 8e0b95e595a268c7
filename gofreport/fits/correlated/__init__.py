"""Least squares with correlated errors: autoregressive, or of a given covariance."""
