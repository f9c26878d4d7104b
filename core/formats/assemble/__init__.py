"""These modules carry out a plan: they read the rows of a file, and make a record of them."""
