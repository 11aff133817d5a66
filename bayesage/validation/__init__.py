"""Held-out scores, and the comparison of laws."""
