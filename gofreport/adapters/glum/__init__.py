"""Read the GLMs of glum, which is never imported: its objects are known by their names."""
