"""Where shards are solved: in this process, or on Ray actors."""
