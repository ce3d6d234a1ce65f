"""What the visits reveal about the leader's problem, fitted so that a move or a start can plan by it."""
