"""What each column of a table is. `decide` says so; the other modules are what it goes by."""
