"""The standard charts."""
