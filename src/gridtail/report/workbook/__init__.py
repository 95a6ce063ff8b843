"""results.xlsx: the tables that a planner reads, with their units."""
