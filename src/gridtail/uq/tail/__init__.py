"""The parts of `gridtail.uq.quantiles.estimate_quantiles`."""
