"""The first import of Matplotlib, made to work on any machine."""

import contextlib
import logging
import os
import sys

from analysis.errors import StoreError


def load_matplotlib() -> None:
    if "matplotlib" in sys.modules:
        return
    # A notebook hands its MPLBACKEND to the commands that it starts, and Matplotlib will not load with a
    # backend that is not installed. A report needs none.
    backend = os.environ.pop("MPLBACKEND", None)
    # Under a read-only home it moves its caches to a temporary folder, which is not worth a warning.
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        import matplotlib.font_manager
    except OSError as error:
        raise StoreError(f"Figures cannot be drawn: {error}") from error
    finally:
        logger.setLevel(level)
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
