"""Local search in continuous space, which lowers the count."""
