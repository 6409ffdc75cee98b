"""What is put together before the first fit: the space, its openings, stored fits."""
