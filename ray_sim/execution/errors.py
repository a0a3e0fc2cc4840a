class RunError(Exception):
    """The run could not go on, through no fault of its input. The rows stored so far stay valid."""
