"""Users' files, read through one shared table reader."""
