"""The fitted model: indices, steps, a classifier and an alarm. A detector is one that is stored."""
