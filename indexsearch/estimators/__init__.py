"""The scikit-learn estimators: features of trials, fixed indices, the search, and a classifier."""
