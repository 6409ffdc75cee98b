"""Fits that outlive a run: the journal, its fingerprint, and warm starts."""
