"""Draws of the model and an exposure in; paths of SOH out."""
