"""The cubes: their shape, their store, and their weighted pools."""
