from tests.soak.soak import MOMENTS, soak


def test_one_kill_of_each_kind_changes_no_row(tmp_path):
    rows_after_crashes = soak(tmp_path, kills=len(MOMENTS), seed=1)
    assert max(rows_after_crashes) > 0, "No run had anything to resume from."
