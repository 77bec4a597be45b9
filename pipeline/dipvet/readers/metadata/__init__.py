"""What headers and column names mean: the star, the time system and each column's role."""
