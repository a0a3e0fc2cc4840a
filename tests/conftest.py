import os

# Before NumPy loads: the tests compare results bit for bit, and share few cores with Ray.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_collection_finish(session):
    """Compile first, so that no test's deadline or expected output depends on a cold cache."""
    from solvers.catalogue import BUILT_IN, ensure_compiled

    if any("analysis" not in item.path.parent.parts[-2:] for item in session.items):
        ensure_compiled(BUILT_IN, print)
