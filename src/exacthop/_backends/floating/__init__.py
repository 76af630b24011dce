"""Digits and doubles, each proven by a bound on its error. `driver.py` is the way in."""
