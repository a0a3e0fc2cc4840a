"""A study becomes rows."""
