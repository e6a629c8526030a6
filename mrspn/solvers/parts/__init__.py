"""Nets of independent parts: each part is solved alone, and the measures are put together from the results."""
