"""The probability that a dip is a planet on its target. Start at `probability.py`."""
