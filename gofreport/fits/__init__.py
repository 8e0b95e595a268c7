"""What each class of model can supply to the checks, behind the one interface `Fit`."""
