"""The Gaussian process, which the stacked surrogate and the tail estimator share."""
