"""Inspections that are not tests, and so have no p-value."""
