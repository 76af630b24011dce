"""Formulas in the free parameters of a model."""
