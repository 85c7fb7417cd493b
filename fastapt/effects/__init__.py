"""The ways in which data can depart from a plain timing model, one to a file. `effect.py` has their interface."""
