"""Exact rational values."""
