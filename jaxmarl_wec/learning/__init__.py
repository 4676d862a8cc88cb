"""The learners, and the loop of episodes that they share."""
