"""The bundled networks, one to a file. Each uses public names only, so a copy of it runs as it is."""
