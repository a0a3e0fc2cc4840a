"""Channel realizations: drawn from a geometry or read from a file, and their noisy estimates."""
