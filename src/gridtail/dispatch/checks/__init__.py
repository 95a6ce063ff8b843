"""The check of normal operation. No solve depends on it."""
