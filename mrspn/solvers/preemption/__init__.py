"""Processes whose clocks resume, repeat or change their speed."""
