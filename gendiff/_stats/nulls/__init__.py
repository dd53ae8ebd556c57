"""The distributions that a held-out half is tested against."""
