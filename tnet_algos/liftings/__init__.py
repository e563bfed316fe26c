"""Defining liftings, and measuring how well they do."""
