"""Arrow imports pandas, if it is installed, before making its first array. That costs a run 0.2 s."""

import sys


class _WithoutPandas:
    def find_spec(self, name: str, *search: object) -> None:
        if name == "pandas":
            raise ImportError(name)


def skip_pandas() -> None:
    """Arrow looks only once, and again when asked for a data frame. Only for a process of our own."""
    import pyarrow as pa

    finder = _WithoutPandas()
    sys.meta_path.insert(0, finder)
    try:
        pa.array([0.0])
    finally:
        sys.meta_path.remove(finder)
