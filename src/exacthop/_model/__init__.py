"""Models, and the ways to make one."""
