"""The transient of a process: one method in each module, and `auto` to choose among them."""
