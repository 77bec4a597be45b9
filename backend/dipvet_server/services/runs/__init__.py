"""Searches, reruns and injections: starting, following, judging and deleting them."""
