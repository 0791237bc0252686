"""Files in and out. The only layer that knows file formats and their units."""
