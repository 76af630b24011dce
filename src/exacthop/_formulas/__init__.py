"""The algebra behind Formula: ratios of polynomials, expanded only where that is cheap."""
