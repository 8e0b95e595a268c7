"""Residual prediction tests for linear models (Shah and Bühlmann, 2018)."""
