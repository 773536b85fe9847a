"""All that imports Bytewax: the dataflow, its steps, its sources and its sinks."""
