"""Simulated pulsars, by the recipe of Phillips & Ransom (2022): as files, or as Problems in memory."""
