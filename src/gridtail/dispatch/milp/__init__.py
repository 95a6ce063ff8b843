"""The optimal operator: its model, and the solvers of that."""
