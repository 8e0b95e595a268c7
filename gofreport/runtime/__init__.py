"""How work is run: arguments, seeds, threads, progress and limits. Knows no statistics."""
