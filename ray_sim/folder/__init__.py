"""A run's dealings with its result folder: the lock, what it holds already, and the writer."""
