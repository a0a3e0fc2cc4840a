"""`make cluster-test` runs scenarios.py, and `make slurm-test` (--slurm) runs slurm.py, inside namespaces.

Other arguments go to pytest.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.cluster.network import CHECKOUT, SYSTEM_PATH

PACKAGES = {
    "ip": "iproute2",
    "nsenter": "util-linux",
    "rsync": "rsync",
    "ssh": "openssh-client",
    "sshd": "openssh-server",
    "unshare": "util-linux",
}
SLURM_PACKAGES = {"munged": "munge", "sbatch": "slurm-wlm", "slurmctld": "slurm-wlm", "slurmd": "slurm-wlm"}
# Nothing inside can reach the network or see a process outside, and all of it ends with its first process.
UNSHARE = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]


def obstacles(packages):
    if sys.platform != "linux":
        return ["It builds its machines from Linux namespaces, so it runs only on Linux."]
    found = []
    if missing := {package for tool, package in packages.items() if not shutil.which(tool, path=SYSTEM_PATH)}:
        found.append(f"It needs more system packages: apt-get install {' '.join(sorted(missing))}")
    if os.geteuid() != 0:
        found.append("It needs root, to make network namespaces. Use sudo.")
    elif not missing and subprocess.run([*UNSHARE, "true"], env={"PATH": SYSTEM_PATH}).returncode:
        found.append("It may not make namespaces here. A container needs --privileged.")
    return found


if __name__ == "__main__":
    slurm, arguments = "--slurm" in sys.argv, [word for word in sys.argv[1:] if word != "--slurm"]
    if found := obstacles(PACKAGES | SLURM_PACKAGES if slurm else PACKAGES):
        print("The cluster test cannot run.", *found, sep="\n", file=sys.stderr)
        sys.exit(2)
    scenarios = Path(__file__).with_name("slurm.py" if slurm else "scenarios.py")
    # The suite's own set-up compiles kernels in the checkout, which no node uses.
    options = ["-vx", "-p", "no:cacheprovider", f"--confcutdir={scenarios.parent}", *arguments]
    pytest = [sys.executable, "-m", "pytest", str(scenarios), *options]
    os.chdir(CHECKOUT)
    # The shell is process 1. It reaps orphans, which pytest would not.
    os.execvpe(
        "unshare", [*UNSHARE, "sh", "-c", '"$@"; exit $?', "sh", *pytest], os.environ | {"PATH": SYSTEM_PATH}
    )
