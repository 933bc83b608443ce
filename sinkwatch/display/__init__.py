"""What the dashboard and the report both show: wording, figures and statistics."""
