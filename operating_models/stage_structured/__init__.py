"""Three-stage model, fitted to survey indices (Swain et al. 2009)."""
