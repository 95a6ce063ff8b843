"""Surrogates and tail estimates for any model. Knows no grids."""
