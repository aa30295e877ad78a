"""The smallest radius for a budget of facilities."""
