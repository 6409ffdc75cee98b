"""What is set up before the first fit: the space, initial design and stored fits."""
