"""The splits of a network: screening, and both tests."""
