"""Text, pages, plots, JSON and the widget. Draws from findings alone; computes no statistics."""
