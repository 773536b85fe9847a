"""A cluster on hosts of its own, under kills, network cuts and resizes, against one process."""
