"""The engine: run the checks, apply the level, find root causes, give the verdict."""
