"""What rests where: orders, levels, books and their indexes. Nothing here decides."""
