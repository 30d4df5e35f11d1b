"""A study on a cluster: its job arrays, the job that drives them, and how far it has come."""
