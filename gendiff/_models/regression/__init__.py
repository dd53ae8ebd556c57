"""The linear regression."""
