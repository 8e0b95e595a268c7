"""Recover a formula's terms and variables, whether patsy or formulaic built it."""
