"""Protection and switching, in continuous time."""
