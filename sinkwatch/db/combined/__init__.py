"""What several tracks see together: the events behind an alert, and motion on cells."""
