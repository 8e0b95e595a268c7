"""Fits that minimise a loss: quantile and robust regression."""
