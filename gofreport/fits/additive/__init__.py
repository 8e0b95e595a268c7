"""Additive models: GLMs on penalised splines."""
