"""Read scikit-learn estimators and the Pipelines around them."""
