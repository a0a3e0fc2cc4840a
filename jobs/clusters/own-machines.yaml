# A Ray cluster on Linux machines that you reach by SSH. See docs/clusters.md.
# Each machine needs rsync and the same Python, 3.11 or later, as `python3` with its venv module.
cluster_name: wpcn-sim

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESS, WORKER_ADDRESS]

auth:
  ssh_user: USER
  # Ray copies this key to the head, which starts the workers with it. Make one for this purpose alone.
  ssh_private_key: ~/.ssh/wpcn-sim

auth_mode: token

# What `make wheel` built. The path is relative to the folder where you run Ray's commands.
file_mounts:
  ~/wpcn-sim/dist: dist

setup_commands:
  - python3 -m venv ~/wpcn-sim/venv
  # Ray's commands, `ray submit` among them, find `python` and `ray` through ~/.bashrc.
  - >-
    grep -qsF wpcn-sim/venv/bin ~/.bashrc ||
    printf '\nexport PATH=~/wpcn-sim/venv/bin:$PATH\n' >> ~/.bashrc
  # The second install replaces an earlier build that has the same version number.
  - >-
    cd ~/wpcn-sim && wheel=$(ls -t dist/wpcn_sim-*.whl | head -n 1) &&
    venv/bin/python -m pip install --quiet --constraint dist/constraints.txt "$wheel" &&
    venv/bin/python -m pip install --quiet --force-reinstall --no-deps "$wheel"

head_start_ray_commands:
  - ray stop
  # Version 2 of the autoscaler never starts the workers of a `local` provider.
  - >-
    ulimit -n "$(ulimit -Hn)";
    RAY_enable_autoscaler_v2=0 RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n "$(ulimit -Hn)"; ray start --address="$RAY_HEAD_IP:6379"
