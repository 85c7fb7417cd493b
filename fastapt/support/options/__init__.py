"""Options as frozen dataclasses. The command line is derived from them, so nothing here may be slow to import."""
