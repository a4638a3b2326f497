"""Formula to cells of observations, and terms to hypothesis matrices."""
