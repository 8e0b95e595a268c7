"""Tests of fit. They share the report's level and decide its status."""
