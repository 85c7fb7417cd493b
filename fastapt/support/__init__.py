"""What every layer needs and no astronomer does: errors, options, the record's types, storage and the clock."""
