"""A whole run: its tasks, spread over cores or a cluster."""
