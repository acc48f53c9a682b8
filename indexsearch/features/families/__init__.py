"""Every built-in feature, a family a module.

The manual's list of features is made from the docstrings of these modules and of their features.
"""
