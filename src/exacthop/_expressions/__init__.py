"""Users' numbers and expressions, as exact values."""
