"""Thresholding tests (after Sardy, Giacobino and Diaz-Rodriguez, arXiv 1708.02908)."""
