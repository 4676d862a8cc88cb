"""What an environment steps: a case's tank, or the twin that is fitted to it."""
