"""Figures for a paper: what each one shows, how it is drawn, and how it is laid out."""
