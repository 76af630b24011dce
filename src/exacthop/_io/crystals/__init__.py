"""Crystal structures: reading them, and finding their sites and hops by symmetry."""
