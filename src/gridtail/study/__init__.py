"""A study: its config, its scenarios and its statistics. Joins grid and uq."""
