"""Reads follow-up observations: one module for each kind, and `tables.py` for what they share."""
