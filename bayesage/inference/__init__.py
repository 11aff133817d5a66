"""Fits a degradation law to a check-up table, which gives a posterior distribution."""
