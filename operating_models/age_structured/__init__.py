"""General age-structured model, from the draws of any assessment."""
