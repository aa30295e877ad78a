"""Files and graph objects in; solutions and tables out."""
