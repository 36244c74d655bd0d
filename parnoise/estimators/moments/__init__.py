"""The paper's five estimators, which solve equations in the autocovariances."""
