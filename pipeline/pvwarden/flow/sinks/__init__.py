"""Where the dataflow's results go."""
