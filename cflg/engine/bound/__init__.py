"""The witness bound, which raises the least count that is possible."""
