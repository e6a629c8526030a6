"""From a net to its markings, and from those to a process of regeneration periods."""
