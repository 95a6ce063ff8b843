"""The plan, in sentences and figures."""
