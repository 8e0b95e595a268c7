"""The data behind each plot, small enough to save. Drawing is left to the report."""
