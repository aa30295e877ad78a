"""What a plan does, worked out for people: tables, zones, bands, areas and their words."""
