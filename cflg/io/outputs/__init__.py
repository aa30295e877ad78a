"""Writers of tables and GIS files."""
