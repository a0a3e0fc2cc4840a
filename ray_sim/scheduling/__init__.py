"""Which rows to solve next. Plain logic, with no processes and no files."""
