"""The arithmetics: rationals, residues, balls, doubles and polynomials."""
