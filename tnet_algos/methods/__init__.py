"""The methods that a user can name. Each is a search that ends in an answer."""
