"""From series to vertical motion with its uncertainty, for radar points and for sensors."""
