import time

import pytest

from analysis.store import ResultFolder
from ray_sim import InputError, RunError
from ray_sim.folder import lock
from ray_sim.folder.lease import Lease, current_holder
from ray_sim.folder.lock import FolderLock


@pytest.fixture
def folder(tmp_path):
    return ResultFolder(tmp_path)


def leave_lease(folder, age_s):
    """As a run on another machine does, whose lock does not reach this one."""
    lease = Lease("theirs", "elsewhere", 7, "another boot", 0.0, renewed=time.time() - age_s)
    folder.files.write(lock.LEASE_FILE, lease.encode())


def test_a_folder_has_one_holder_at_a_time(folder):
    with FolderLock(folder, print):
        assert current_holder(folder)
        with pytest.raises(InputError, match="in use by another run"), FolderLock(folder, print):
            pass
        assert current_holder(folder)
    assert current_holder(folder) is None
    with FolderLock(folder, print) as second:
        second.renew()


def test_a_lease_that_is_renewed_from_elsewhere_refuses(folder):
    leave_lease(folder, age_s=1)
    renew_while_we_wait = lambda message: leave_lease(folder, age_s=0)  # noqa: E731
    with pytest.raises(InputError, match="process 7 on elsewhere"), FolderLock(folder, renew_while_we_wait):
        pass


@pytest.mark.parametrize(("age_s", "waits"), [(0, 1), (3600, 0)])
def test_a_lease_that_is_not_renewed_is_taken_over(folder, monkeypatch, age_s, waits):
    monkeypatch.setattr(lock, "EXPIRES_AFTER_S", 0.1)
    leave_lease(folder, age_s)
    said = []
    with FolderLock(folder, said.append) as held:
        held.renew()
    assert len(said) == waits


def test_a_run_that_was_succeeded_writes_no_more_and_leaves_the_new_lease(folder, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_EVERY_S", 3600)
    with FolderLock(folder, print) as held:
        leave_lease(folder, age_s=0)
        with pytest.raises(RunError, match="taken over"):
            held.renew()
    assert current_holder(folder).token == "theirs"
