"""Balls that are proven to hold the true values, and doubles rounded from them."""
