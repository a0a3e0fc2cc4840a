#!/usr/bin/env bash
# Runs a study on a Ray cluster that lasts for one Slurm job. See docs/clusters.md.
# With wpcn-sim's environment active, on a disk that every node sees:
#
#     sbatch --nodes=4 --time=02:00:00 jobs/clusters/slurm.sh STUDY --out DIR
#
# The arguments are those of `wpcn-sim run`. If the time runs out, the same command resumes.
#
#SBATCH --job-name=wpcn-sim
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

if [[ -z ${SLURM_JOB_ID:-} || $# -eq 0 ]]; then
    echo "Usage: sbatch [--nodes=N] [--time=T] slurm.sh STUDY [options of wpcn-sim run]" >&2
    exit 2
fi
if ! command -v wpcn-sim >/dev/null; then
    echo "wpcn-sim is not on the PATH. Activate its environment before calling sbatch." >&2
    exit 2
fi

# Other users can reach the nodes' ports, so each job has a token of its own. srun passes it on.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://
# Short, because socket paths go under it.
export RAY_TMPDIR=/tmp/ray-$SLURM_JOB_ID
export XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}
address=$SLURMD_NODENAME:6379

prepare_node() {
    # Numba's cache is not safe against several machines compiling into one folder.
    export NUMBA_CACHE_DIR=$XDG_CACHE_HOME/wpcn-sim/$SLURMD_NODENAME
    ulimit -n "$(ulimit -Hn)"
}

start_worker() {
    prepare_node
    exec ray start --address="$1" --block
}
export -f prepare_node start_worker

workers=
stop_cluster() {
    [[ -z $workers ]] || kill "$workers" 2>/dev/null || true
    # This ends every Ray process of yours on the node, which --exclusive keeps to this job.
    ray stop >/dev/null 2>&1 || true
}
trap stop_cluster EXIT

prepare_node
# Unless its home has this file, Ray's head asks cloud metadata addresses where it is running.
mkdir -p "$RAY_TMPDIR/home"
echo '{}' >"$RAY_TMPDIR/home/ray_bootstrap_config.yaml"
HOME=$RAY_TMPDIR/home ray start --head --port=6379 --include-dashboard=false

if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    # The run takes on each node as it joins, and outlives the loss of any of them.
    # shellcheck disable=SC2016
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --export=ALL \
        --cpu-bind=none --kill-on-bad-exit=0 --wait=0 bash -c 'start_worker "$1"' worker "$address" &
    workers=$!
fi

# In the background, because bash handles no signal while a command runs in the foreground.
wpcn-sim run --address "$address" "$@" &
run=$!
trap 'kill -TERM "$run"; wait "$run"; exit' TERM
wait "$run"
