"""Read statsmodels results."""
