"""Long work in resumable parts, and what it leaves on disk."""
