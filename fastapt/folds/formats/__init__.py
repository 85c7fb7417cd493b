"""One reader for each format of folded data. Each gives an `Archive`."""
