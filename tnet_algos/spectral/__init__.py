"""The algorithm of Ding, d'Orsi, Liu, Steurer and Tiegel, one module per step."""
