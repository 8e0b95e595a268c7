"""The frozen description of a fitted regression that every later layer reads."""
