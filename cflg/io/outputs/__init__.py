"""Results as tables and GIS files."""
