"""The default method. `auto` runs it, `search` finds covers, and `bound` proves bounds."""
