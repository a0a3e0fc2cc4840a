#!/usr/bin/env bash
# Runs a study on a Ray cluster that lasts for one Slurm job. See docs/clusters.md.
# With wpcn-sim's environment active, on a disk that every node sees:
#
#     sbatch --ntasks=64 --mem-per-cpu=1G --time=02:00:00 jobs/clusters/slurm.sh STUDY --out DIR
#
# The arguments are those of `wpcn-sim run`. If the time runs out, the same command resumes.
#
#SBATCH --job-name=wpcn-sim
#SBATCH --no-kill
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

if [[ -z ${SLURM_JOB_ID:-} || $# -eq 0 ]]; then
    echo "Usage: sbatch --ntasks=CORES [--time=T] slurm.sh STUDY [options of wpcn-sim run]" >&2
    exit 2
fi
if ! command -v wpcn-sim >/dev/null; then
    echo "wpcn-sim is not on the PATH. Activate its environment before calling sbatch." >&2
    exit 2
fi

# With exec, since Slurm warns only this process of the time limit.
exec python -P -m ray_sim.pools.slurm "$@"
