"""Finite set covers: their bounds and their solutions. Nothing here knows of networks."""
