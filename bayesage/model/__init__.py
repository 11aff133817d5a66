"""The statistical model: the two terms and their errors, the knee, the likelihood, and its PyMC form."""
