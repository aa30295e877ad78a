"""The checkers. They work on the user's own network, and import nothing from the solvers."""
