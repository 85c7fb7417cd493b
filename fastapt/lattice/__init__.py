"""Weighing one hypothesis: phase connection as integer least squares. The contest chooses which to weigh."""
