"""What PACE organizations need besides scores: RAPS submissions and frailty scores."""
