"""The two scikit-learn regressors, and what they share: quantiles, warnings and the saved form."""
