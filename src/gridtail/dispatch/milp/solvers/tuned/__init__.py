"""The fast way; docs/speed.md has the method."""
