"""The checked form of a model, the ways into it, and its closed classes."""
