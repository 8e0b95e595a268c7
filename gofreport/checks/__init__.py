"""One question about the model per file, and the assembly of their answers."""
