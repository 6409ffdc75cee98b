"""`BayesSearchCV.ensemble`: choose the members, and let them vote."""
