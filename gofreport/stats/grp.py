"""The generalised residual prediction test of Janková, Shah, Bühlmann and Samworth."""

from gofreport.stats.grp_learning import predict_residuals, stratified_halves

__all__ = ["predict_residuals", "stratified_halves"]
