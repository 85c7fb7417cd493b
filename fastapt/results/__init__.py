"""A finished solve as a record, as files and as a `Result`."""
