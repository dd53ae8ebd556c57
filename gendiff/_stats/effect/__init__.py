"""How large a difference is, how that compares with random gene sets, and which samples carry it."""
