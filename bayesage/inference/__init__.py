"""A law and a check-up table in; a posterior out."""
