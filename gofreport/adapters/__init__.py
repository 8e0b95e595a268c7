"""Read a fit from another library into a `Model`. Only this layer knows their internals."""

from gofreport.adapters.dispatch import adapt

__all__ = ["adapt"]
