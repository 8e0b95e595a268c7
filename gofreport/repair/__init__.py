"""Changes worth trying on a faulty model, the one yardstick for them, and what they change."""
