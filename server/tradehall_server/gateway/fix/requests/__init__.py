"""What the handlers of all application messages share."""
