"""Several processes that run one dataflow, each with a state folder of its own."""
