"""What the fish do: one subpackage for each family of models. Not public; use the `mse` package."""
