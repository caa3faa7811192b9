"""The file jobs: readers and writers around the core."""
