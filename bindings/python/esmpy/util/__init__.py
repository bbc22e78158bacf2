"""What the classes share with their callers."""
