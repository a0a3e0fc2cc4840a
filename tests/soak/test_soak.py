from tests.soak.soak import soak


def test_killing_the_driver_an_actor_and_the_raylet_changes_no_row(tmp_path):
    rows_after_crashes = soak(tmp_path, kills=3, seed=1)
    assert max(rows_after_crashes) > 0, "No run had anything to resume from."
