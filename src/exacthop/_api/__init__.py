"""The public functions, which check their arguments and wrap the results."""
