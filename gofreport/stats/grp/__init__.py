"""Generalised residual prediction tests (Janková, Shah, Bühlmann and Samworth, 2019)."""
