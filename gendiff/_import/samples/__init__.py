"""Tables about samples, and their matching to a matrix."""
