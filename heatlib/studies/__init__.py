"""A study: its settings, its fit as one object, its climate models and its summary page."""
