"""Figures and the report page, from result tables only."""
