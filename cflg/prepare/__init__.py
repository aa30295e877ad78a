"""Reductions and their way back, bounded distances, and cover sets."""
