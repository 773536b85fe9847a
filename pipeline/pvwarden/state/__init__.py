"""The recovery state of the diagnosis, and its migrations."""
