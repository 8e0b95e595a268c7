"""Write a changed model as code for the user's own library, and run that code."""
