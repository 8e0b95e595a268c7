"""Write a changed model as a scikit-learn estimator that takes the raw X."""
