"""Priors: given by the user, learnt from other studies and pooled, or taken jointly from another fit."""
