"""Coordinate systems, and where edges and points lie in them."""
