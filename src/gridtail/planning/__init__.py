"""What to build: designs and sizing."""
