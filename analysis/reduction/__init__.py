"""From the rows of one or more folders to tables of means and intervals."""
