"""Measured rectifier curves: reading them from tables, and fitting the logistic model to them."""
