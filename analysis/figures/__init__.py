"""Figures, from what each one shows to its PDF."""

from analysis.matplotlib_loading import load_matplotlib

load_matplotlib()
