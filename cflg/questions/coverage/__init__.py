"""The questions about part of the demand: the most for a budget, and the fewest for a share."""
