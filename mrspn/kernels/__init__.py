"""The global kernel K and the local kernel E of a process, as operators in s and in t."""
