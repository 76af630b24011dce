"""What users type: numbers, expressions and jump tables."""
