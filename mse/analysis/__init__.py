"""From results to a choice of rule."""
