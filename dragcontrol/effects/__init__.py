"""What a plan would do to the orbits and to conjunctions, for its approver to see."""
