"""From the bytes of a file to labelled numbers."""
