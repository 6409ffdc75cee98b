"""What a search leaves: its table, winner and summary, also read from a checkpoint."""
