from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RunSummary:
    """What a run did. It can stand for its folder: `analysis.curves(run_study("quickstart"))`."""

    out: str
    """The result folder: an absolute path, or an s3:// URI."""
    rows: int
    """The study's rows in the folder."""
    solved: int
    """How many of them this run added."""
    failed: int
    """How many of them, old or new, have the status "failed"."""
    seconds: float

    def __fspath__(self) -> str:
        return self.out
