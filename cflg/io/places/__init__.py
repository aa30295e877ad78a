"""Demand, sites and facilities, as users name them."""
