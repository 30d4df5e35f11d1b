"""From a place's surveillance figures to a study of it."""
