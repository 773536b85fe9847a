"""Weeks of slow readings, as an inverter logs them: days, weather, faults and habits."""
