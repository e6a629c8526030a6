"""What the user wrote: an immutable net with its transitions, expressions and measures."""
