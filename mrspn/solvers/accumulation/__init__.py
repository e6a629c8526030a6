"""The distribution of an accumulated reward."""
