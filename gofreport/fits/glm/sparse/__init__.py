"""The GLM with too many columns to fit together, refitted on a selected few."""
