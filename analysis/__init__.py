"""The result format, and what is read from it."""
