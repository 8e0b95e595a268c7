"""Statistical building blocks: arrays in, numbers out. Nothing here knows a family."""
