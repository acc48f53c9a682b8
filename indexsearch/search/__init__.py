"""The search: objectives, the pymoo problem and its operators, and the exact search."""
