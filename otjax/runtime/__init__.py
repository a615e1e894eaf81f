"""What every layer runs on: compilation and its cache, statuses, arguments, threads, seeds and files."""
