"""Machines made of namespaces, on one bridge that leads nowhere."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.soak.rows import wait_until

CHECKOUT = Path(__file__).resolve().parents[2]
USER = "researcher"
HOME = Path("/run/home")
COMMON = Path("/run/common")
KEY = ".ssh/wpcn-sim"
ADDRESSES = {"head": "10.77.0.2", "worker1": "10.77.0.3", "worker2": "10.77.0.4", "laptop": "10.77.0.5"}
UNROUTED_ADDRESS = "10.78.0.1"
"""The bridge's own address, to which no node has a route."""

SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
SSHD_CONFIG = f"""\
HostKey {COMMON}/host_key
AuthorizedKeysFile {COMMON}/user_key.pub
PermitRootLogin prohibit-password
PasswordAuthentication no
StrictModes no
PidFile none
"""


def system(*command):
    subprocess.run([str(word) for word in command], check=True)


def build_network():
    """Make the bridge and the files that all nodes have in common."""
    if os.getppid() != 1 or subprocess.check_output(["ip", "-brief", "link", "show", "up"]):
        raise RuntimeError(
            "These tests must have namespaces of their own. Start them with `python -m tests.cluster`."
        )
    system("mount", "-t", "tmpfs", "tmpfs", "/run")
    for folder in (HOME, COMMON / "bin", COMMON / "packages", COMMON / "kernels", Path("/run/sshd")):
        folder.mkdir(parents=True)
    system("ip", "link", "add", "switch", "up", "type", "bridge")
    system("ip", "address", "add", f"{UNROUTED_ADDRESS}/32", "dev", "switch")

    for key in ("host_key", "user_key"):
        system("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", COMMON / key)
    (COMMON / "sshd_config").write_text(SSHD_CONFIG)
    (COMMON / "passwd").write_text(
        f"{USER}:*:0:0::{HOME}:/bin/bash\nsshd:*:100:65534::/run/sshd:/bin/false\n"
    )
    hosts = {"localhost": "127.0.0.1", **ADDRESSES}
    (COMMON / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))
    (COMMON / "nsswitch.conf").write_text("passwd: files\ngroup: files\nshadow: files\nhosts: files\n")
    (COMMON / "resolv.conf").touch()
    _provide_python()


def _provide_python():
    """A bare Python that finds our dependencies but not wpcn-sim, so that pip installs the wheel offline."""
    folders = [Path(entry) for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")]
    for entry in (entry for folder in folders if folder.is_dir() for entry in folder.iterdir()):
        if "wpcn_sim" not in entry.name and entry.name not in ("analysis", "jobs", "ray_sim", "solvers"):
            with suppress(FileExistsError):
                (COMMON / "packages" / entry.name).symlink_to(entry)
    add_command("python3", f'#!/bin/sh\nexec {shlex.quote(str(Path(sys.executable).resolve()))} "$@"\n')
    add_command("ray", "#!/usr/bin/env python3\n" + Path(__file__).with_name("ray_wrapper.py").read_text())

    # Kept between runs and shared by the nodes, which saves each of them a compilation.
    kernels = CHECKOUT / "build" / "cluster-test-kernels"
    kernels.mkdir(parents=True, exist_ok=True)
    system("mount", "--bind", kernels, COMMON / "kernels")


def add_command(name, text):
    path = COMMON / "bin" / name
    path.write_text(text)
    path.chmod(0o755)


class Node:
    """A machine with its own network, processes, home folder and /tmp."""

    def __init__(self, name, *, cpus, logs):
        self.name, self.address, self.logs = name, ADDRESSES[name], logs
        self.disk = Path("/run/nodes", name)
        self.home = self.disk / "home"
        self._commands = 0
        self._prepare_disk(cpus)
        self._connect()
        self._boot()

    def _prepare_disk(self, cpus):
        (self.disk / "tmp").mkdir(parents=True)
        (self.home / KEY).parent.mkdir(parents=True)
        if self.name == "laptop":
            shutil.copy(COMMON / "user_key", self.home / KEY)
        variables = {
            "PATH": f"{COMMON}/bin:{SYSTEM_PATH}",
            "PYTHONPATH": f"{COMMON}/packages",
            "LANG": "C.UTF-8",
            "PIP_NO_INDEX": "1",
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
            "NUMBA_CACHE_DIR": f"{COMMON}/kernels",
            "NODE_ADDRESS": self.address,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_OVERRIDE_RESOURCES": f'{{"CPU": {cpus}}}',
            "RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES": str(200 * 2**20),
        }
        lines = [f"export {name}={shlex.quote(value)}\n" for name, value in variables.items()]
        (self.home / ".bashrc").write_text("".join(lines))

    def _connect(self):
        system("ip", "netns", "add", self.name)
        system("ip", "link", "add", self.name, "type", "veth", "peer", "name", "eth0", "netns", self.name)
        system("ip", "link", "set", self.name, "master", "switch", "up")
        system("ip", "-n", self.name, "address", "add", f"{self.address}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            system("ip", "-n", self.name, "link", "set", device, "up")

    def _boot(self):
        visible = {
            sys.base_prefix,
            *(str(link.readlink().parent) for link in (COMMON / "packages").iterdir()),
        }
        namespaces = ["--mount", "--pid", "--uts", "--ipc", "--fork", "--kill-child", "--mount-proc"]
        script = Path(__file__).with_name("node.sh")
        log = self.logs / f"{self.name}-sshd.log"
        with log.open("w") as output:
            self._outer = subprocess.Popen(
                [
                    "nsenter",
                    f"--net=/run/netns/{self.name}",
                    "unshare",
                    *namespaces,
                    "bash",
                    script,
                    self.name,
                    *sorted(visible),
                ],
                stdin=subprocess.DEVNULL,
                stderr=output,
                cwd="/",
                env={"PATH": SYSTEM_PATH},
            )
        wait_until(lambda: "Server listening" in log.read_text() or self._outer.poll() is not None, "sshd")
        assert self._outer.poll() is None, log.read_text()
        (self._init,) = psutil.Process(self._outer.pid).children()

    def start(self, command):
        """Start a shell command in the user's home folder."""
        self._commands += 1
        return Command(self._init.pid, command, self.logs / f"{self.name}-{self._commands:02}.log")

    def run(self, command):
        return self.start(command).finish()

    def processes(self, word):
        """This node's processes that have this name, or this word on their command line, oldest first."""
        found = []
        for process in psutil.process_iter(["name", "cmdline", "status"]):
            matches = word in (process.info["name"], *(process.info["cmdline"] or ()))
            with suppress(OSError):
                if matches and process.info["status"] != psutil.STATUS_ZOMBIE and self._holds(process):
                    found.append(process)
        return found

    def _holds(self, process):
        return Path(f"/proc/{process.pid}/ns/pid").samefile(f"/proc/{self._init.pid}/ns/pid")

    def pull_the_plug(self):
        """The cable goes first, so that no peer is told that a connection has closed."""
        system("ip", "link", "set", self.name, "nomaster")
        self._init.kill()
        self._outer.wait()

    def attempts_to_leave(self):
        """How often anything on this node asked for an address outside the cluster, by the kernel's count."""
        command = ["nsenter", f"--net=/run/netns/{self.name}", "cat", "/proc/net/snmp"]
        names, values = subprocess.check_output(command, text=True).splitlines()[:2]
        return int(dict(zip(names.split(), values.split(), strict=True))["OutNoRoutes"])

    def save_ray_logs(self):
        for folder in self.disk.glob("tmp/ray*/**/session_2*/logs"):
            shutil.copytree(folder, self.logs / self.name / folder.parent.name, symlinks=True)


class Command:
    def __init__(self, init_pid, command, log):
        self.text, self.log = command, log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [
                    "nsenter",
                    f"--target={init_pid}",
                    "--all",
                    "bash",
                    "-c",
                    f"cd && source .bashrc && {command}",
                ],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env={"PATH": SYSTEM_PATH, "HOME": str(HOME), "USER": USER},
                start_new_session=True,
            )

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def assert_running(self):
        assert self.process.poll() is None, f"`{self.text}` ended early:\n{self.output}"

    def wait_for(self, text):
        wait_until(lambda: text in self.output or self.assert_running(), f"{text!r}, see {self.log}")

    def finish(self, *, status=0):
        wait_until(lambda: self.process.poll() is not None, f"`{self.text}`, see {self.log}")
        assert self.process.returncode == status, f"`{self.text}`:\n{self.output}"
        return self.output

    def kill(self):
        """End the command and its descendants on this node."""
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
