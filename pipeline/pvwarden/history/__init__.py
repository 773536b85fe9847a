"""The local history: alarms, switch events, fault records and daily figures in one file."""
