"""The arithmetics that compute a quantity, and the routes that they share."""
