"""What is being inferred: landscapes, conditions and units."""
