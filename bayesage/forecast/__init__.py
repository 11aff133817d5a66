"""Draws and a use in; SOH paths and end of life out."""
