"""`Solution`, simulating given controls, and saving."""
