"""Channel files: from a study's keys and a file's variables to checked realizations."""
