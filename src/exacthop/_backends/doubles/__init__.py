"""Kernels in plain doubles."""
