"""What the market sees of the books, as bytes."""
