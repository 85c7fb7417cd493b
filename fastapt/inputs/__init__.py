"""What the user gave, read and prepared for the search: a par with TOAs, or folds."""
