"""The formats that need more than a row in the table of layouts, one to a module."""
