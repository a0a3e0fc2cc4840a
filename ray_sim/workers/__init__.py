"""What runs inside a worker: shards become rows."""
