"""Simulates SOH paths from a model's posterior draws, given the time, cycling and stress."""
