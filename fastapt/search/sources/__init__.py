"""Sources put forward rough models from the data alone. ../loop.py lists them."""
