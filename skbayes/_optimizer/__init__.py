"""Ask and tell: the record of trials, the initial design, the models, proposals."""
