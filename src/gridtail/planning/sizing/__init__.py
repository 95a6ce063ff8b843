"""The cheapest sizes that meet a target, proven on fresh scenarios. docs/sizing.md has the method."""
