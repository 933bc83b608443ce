"""What only the live daemon does. `schedule` gives each of these its turns."""
