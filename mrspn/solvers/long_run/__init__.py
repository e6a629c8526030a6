"""Steady values, totals for all time and mean times of a process."""
