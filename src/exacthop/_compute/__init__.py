"""The choice of a backend for one point."""
