"""What can go wrong with a result folder. Every message is final text for the user."""


class ResultsError(Exception):
    """The request cannot be met: a foreign or empty folder, a newer format, an unknown metric."""


class StoreError(Exception):
    """The disk or the object store failed, also after retries. What was written before stays valid."""


class DamagedPartError(Exception):
    """A part is not the file that was written. The message says how."""


class ConflictError(StoreError):
    """Another run has written the folder's manifest since this one read it."""
