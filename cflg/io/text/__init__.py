"""From bytes to text, numbers, rows and XML elements."""
