"""One module for each part of the report, from its scope to panels."""
