"""Distributions of delays, behind the one interface in `base`."""
