"""What `auto` does for a net that is no Markov-regenerative process as it stands."""
