"""`make cluster-test`: run scenarios.py inside namespaces of its own. Arguments go to pytest."""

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
# Nothing inside can reach the network or see a process outside, and all of it ends with its first process.
UNSHARE = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]


def obstacles():
    if sys.platform != "linux":
        return ["It builds its machines from Linux namespaces, so it runs only on Linux."]
    found = []
    if missing := {package for tool, package in PACKAGES.items() if not shutil.which(tool, path=SYSTEM_PATH)}:
        found.append(f"It needs more system packages: apt-get install {' '.join(sorted(missing))}")
    if os.geteuid() != 0:
        found.append("It needs root, to make network namespaces: sudo make cluster-test")
    elif not missing and subprocess.run([*UNSHARE, "true"], env={"PATH": SYSTEM_PATH}).returncode:
        found.append("It may not make namespaces here. A container needs --privileged.")
    return found


if __name__ == "__main__":
    if found := obstacles():
        print("The cluster test cannot run.", *found, sep="\n", file=sys.stderr)
        sys.exit(2)
    scenarios = Path(__file__).with_name("scenarios.py")
    # The suite's own set-up compiles kernels in the checkout, which no node uses.
    options = ["-vx", "-p", "no:cacheprovider", f"--confcutdir={scenarios.parent}", *sys.argv[1:]]
    pytest = [sys.executable, "-m", "pytest", str(scenarios), *options]
    os.chdir(CHECKOUT)
    # The shell is process 1. It reaps orphans, which pytest would not.
    os.execvpe(
        "unshare", [*UNSHARE, "sh", "-c", '"$@"; exit $?', "sh", *pytest], os.environ | {"PATH": SYSTEM_PATH}
    )
