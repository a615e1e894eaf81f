"""The transport filters with names and dates: the exact one, and the one by particles."""
