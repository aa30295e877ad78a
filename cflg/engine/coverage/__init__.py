"""The most weight that a number of facilities cover: a search, and a bound from prices."""
