"""Covered weight under rules and side constraints, on the sweep and the cells of plain coverage."""
