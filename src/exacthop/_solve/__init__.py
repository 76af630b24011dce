"""From a Question and its Inputs to an Answer, for one point or many. Start at `solver.py`."""
