"""Maximal covering with a finite list of sites, on a sparse matrix of who covers whom."""
