"""The MILP, stated once."""
