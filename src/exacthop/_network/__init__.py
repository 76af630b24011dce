"""The checked form of a model, the ways into it, its closed classes, and its plan."""
