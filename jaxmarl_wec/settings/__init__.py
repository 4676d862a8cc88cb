"""Keys: how they are declared, read and stored, and how they become a case and a study."""
