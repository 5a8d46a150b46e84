"""What a plan starts from: the flock's state, its history and its attitude timelines."""
