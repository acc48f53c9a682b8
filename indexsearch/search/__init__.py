"""From a cohort to a front: the space of formulas, their objectives, the search and the choice of size."""
