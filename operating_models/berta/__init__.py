"""Age-structured walleye model, fitted to gill-net surveys (Cahill et al. 2021)."""
