"""The stacked surrogate: the polynomial and Gaussian processes, weighted by their leave-one-out errors."""
