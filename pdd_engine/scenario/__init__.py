"""The schemas of users' TOML files, and running what those files ask for."""
