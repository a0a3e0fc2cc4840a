"""Limits on what a study may ask for. They lie far above real use, and turn a slip into a quick refusal."""

GIB = 2**30

MOST_DEVICES = 1024
MOST_IRS_ELEMENTS = 65_536
MOST_ANTENNAS = 256
MOST_REALIZATION_BYTES = 16 * GIB

MOST_SWEEP_POINTS = 100_000
MOST_SCHEMES = 1000
MOST_ROWS = 10**11

MOST_EXPANDED_BYTES = 16 * GIB
"""What the compressed arrays of one channel file may expand to. Uncompressed files have no limit."""
MOST_TEXT_BYTES = 16 * 2**20
"""The size of a study, a rectifier curve or a plug-in."""
