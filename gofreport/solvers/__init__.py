"""Fitting algorithms. Compiled kernels live only here."""
