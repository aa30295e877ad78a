"""Other programs' file formats, turned into tables, frames and lists of links."""
