"""What the families share when they are fitted."""
