"""What the user asked for, apart from the data: checked, limited, described and fingerprinted."""
