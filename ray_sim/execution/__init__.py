"""A study becomes stored rows: the run from end to end, and what each worker does in it."""
