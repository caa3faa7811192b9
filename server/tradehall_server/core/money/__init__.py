"""What each fill costs, and what each trader has made."""
