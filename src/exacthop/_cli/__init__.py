"""The exacthop command."""
