"""The system, its scheduling model and how it is solved. Knows no statistics."""
