"""Every cost constant and cut-off, with how it was measured."""
