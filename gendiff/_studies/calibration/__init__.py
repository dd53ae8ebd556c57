"""One study of every number that claims a level or a coverage, against a known truth, in every design."""
