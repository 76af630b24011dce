"""Many evaluations of one structure."""
