"""The bundled networks, one to a file. Each uses public names only, so a copy of it runs as it is.

They do without `jax.numpy`, so that checking a study need not wait for JAX to load. In a copy, use it for any
function of `x` or of the channels: NumPy here only makes constants.
"""
