"""Write a changed model as statsmodels code."""
