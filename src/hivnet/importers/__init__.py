"""Making a study from a user's own data."""
