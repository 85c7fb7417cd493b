"""From folded observations to arrival times. docs/folds.md describes each step."""
