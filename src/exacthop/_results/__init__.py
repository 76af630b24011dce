"""The result types, with their printing and conversions."""
