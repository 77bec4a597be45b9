"""The limb-darkened fit of one signal, and its transit times. Start at `fit.py`."""
