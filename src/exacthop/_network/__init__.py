"""The checked, label-free form of a model, and its closed classes."""
