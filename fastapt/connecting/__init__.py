"""A prepared problem searched and fitted, and its verdict. Nothing here reads or writes a file."""
