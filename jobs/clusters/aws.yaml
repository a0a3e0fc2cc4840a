# A Ray cluster on AWS: one small head, and spot workers that come and go with demand. See docs/clusters.md.
# This file is checked against Ray's schema, but has not been run on AWS. Machines cost money until `ray down`.
cluster_name: wpcn-sim
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  # Terminate machines instead of stopping them: a stopped machine's disk is still billed.
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

auth_mode: token

head_node_type: head
available_node_types:
  head:
    # The head runs the driver, the only writer, so it is on demand and solves nothing.
    resources: {CPU: 0}
    node_config:
      InstanceType: m7i.xlarge
      # Ubuntu 24.04 for x86-64 in the region above. Ray's default image has too old a Python.
      ImageId: &image UBUNTU_IMAGE_ID
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}
  worker:
    min_workers: 0
    max_workers: 8
    # Ray fills in the cores and the memory of the instance type.
    resources: {}
    node_config:
      # A new account's spot quota is too small for even one of these. See docs/clusters.md.
      InstanceType: c7a.8xlarge
      ImageId: *image
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 30}}

initialization_commands:
  # A new machine's own set-up holds the package lock for a while.
  - cloud-init status --wait || true
  - sudo apt-get update -q && sudo apt-get -o DPkg::Lock::Timeout=300 install -qy python3-venv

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
  - >-
    ulimit -n "$(ulimit -Hn)";
    RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n "$(ulimit -Hn)"; ray start --address="$RAY_HEAD_IP:6379"
