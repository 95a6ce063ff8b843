"""A study's tail estimates."""
