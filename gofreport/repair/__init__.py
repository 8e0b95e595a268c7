"""Changes worth trying on a faulty model, and what they gain in a refit."""
