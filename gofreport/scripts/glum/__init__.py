"""Write a changed model as another glum fit."""
