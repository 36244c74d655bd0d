"""The scikit-learn estimators (private; `parnoise` exports them)."""
