"""First-passage times, their generating functions, and the rates of entering states."""
