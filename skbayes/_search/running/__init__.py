"""What the loop calls while a search runs."""
