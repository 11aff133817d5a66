"""Monte Carlo forecasts of SOH and end of life, from a model's posterior draws and a use."""
