"""The settings of each stage, and the problem file that holds them all."""
