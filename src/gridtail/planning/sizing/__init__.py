"""The cheapest sizes that meet a target, proven on fresh scenarios. docs/plan-method.md has the method."""
