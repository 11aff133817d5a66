"""Forecasts turned into the figures that set a price: warranties, packs, guarantees, uses, tests and fleets."""
