"""The FD-ACB test sequence and its policy, as a state machine per bus."""
