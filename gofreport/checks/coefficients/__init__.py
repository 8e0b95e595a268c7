"""Answers about the coefficients. They assume that the model is right."""
