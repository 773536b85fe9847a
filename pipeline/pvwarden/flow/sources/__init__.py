"""Where the dataflow's input comes from."""
