"""`wpcn-sim run` in a real process that starts quickly: forked ready to go, and without the report."""

import itertools
import multiprocessing
import os
import signal
import sys
from contextlib import contextmanager

from tests.ray_sim.running import PATIENCE_S

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.ray_sim.folder.preload", __name__])
_NUMBERS = itertools.count()


class Contender:
    """`name` is its access key. `quick` shortens the lease, `elsewhere` puts it on a machine of its own."""

    def __init__(self, bench, out, *arguments, name="test", quick=True, elsewhere=True, killed_at=None):
        self._log = bench.folder / f"{name}-{next(_NUMBERS)}.log"
        self._log.touch()
        command = ["run", "study.toml", "--out", str(out), "--workers", "0", *arguments]
        environment = {**os.environ, "AWS_ACCESS_KEY_ID": name}
        self._process = _CONTEXT.Process(
            target=_run, args=(bench.folder, self._log, command, environment, quick, elsewhere, killed_at)
        )
        self._process.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.kill()
        self._process.join()

    def messages(self):
        return self._log.read_text()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout_s=PATIENCE_S):
        self._process.join(timeout_s)
        assert self.poll() is not None and "Traceback" not in self.messages(), self.messages()
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)

    @contextmanager
    def frozen(self):
        self.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.send_signal(signal.SIGCONT)


def _run(folder, log, command, environment, quick, elsewhere, killed_at):
    from ray_sim.__main__ import main
    from ray_sim.commands import report
    from ray_sim.folder import lease, lock, writer

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    report.show_report = lambda *folders, **options: None
    if quick:
        lock.RENEW_EVERY_S, lock.EXPIRES_AFTER_S = 0.3, 1.5
        writer.Writer.__init__.__kwdefaults__["flush_every_s"] = 0.1
    if elsewhere:
        lease._process_space = lambda: f"machine {os.getpid()}"
    if killed_at is not None:
        _die_before_change(killed_at)
    sys.argv = ["wpcn-sim", *command]
    main()


def _die_before_change(number):
    from analysis.store.files import Files

    changes = itertools.count()

    def counting(change):
        def counted(self, name, *arguments):
            if name != ".lease" and next(changes) >= number:
                os.kill(os.getpid(), signal.SIGKILL)
            return change(self, name, *arguments)

        return counted

    for method in ("write", "swap", "delete", "move"):
        setattr(Files, method, counting(getattr(Files, method)))
