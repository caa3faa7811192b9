"""The public routes and streams."""
