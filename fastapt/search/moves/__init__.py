"""Each move takes one explanation, changes one thing in it and keeps the rest. ../loop.py lists them."""
