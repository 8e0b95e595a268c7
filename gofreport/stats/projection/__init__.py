"""Tests that the coefficients lie in a given set (Zhu and Bradic, 2017)."""
