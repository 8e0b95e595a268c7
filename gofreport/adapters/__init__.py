"""Read a fit from another library into a `Regression`. Only this layer knows their internals."""

from gofreport.adapters.dispatch import adapt

__all__ = ["adapt"]
