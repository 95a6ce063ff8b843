"""The answer for a board: what summary.html and the end of a run both say."""
