"""From findings to alarms: their life cycle, incidents, losses and sentences."""
