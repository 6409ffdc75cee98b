"""What a search's arguments mean, and the errors that come before any fit."""
