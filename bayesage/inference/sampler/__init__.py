"""Hamiltonian Monte Carlo on parameters with standard normal priors, and its convergence checks."""
