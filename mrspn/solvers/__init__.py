"""Methods that turn a net and its measures into values with errors."""
