"""What the scripts of the five published studies share."""
