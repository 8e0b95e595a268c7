"""Probability distributions of a response: densities, tails and draws."""
