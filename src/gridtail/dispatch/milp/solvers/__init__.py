"""Two ways to solve the one model."""
