"""Ways to answer a leader's choice, and the check of an answer. All work in the unit box."""
