"""The structure of a model, analysed once for every arithmetic."""
