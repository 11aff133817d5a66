"""Figures, one file an area. Matplotlib is imported only when something is drawn."""
