"""Timing folds that are too faint for a TOA each, from their likelihoods of phase."""
