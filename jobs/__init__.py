"""What people launch: bundled studies, the submit script, cluster and Slurm files."""
