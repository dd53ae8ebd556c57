"""The Cox regression of survival."""
