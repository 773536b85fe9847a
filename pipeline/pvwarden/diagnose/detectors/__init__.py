"""The detectors. Each has its own small state, and none reads that of another."""
