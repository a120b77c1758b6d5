"""What managers decide, from estimates alone. Not public; use the `mse` package."""
