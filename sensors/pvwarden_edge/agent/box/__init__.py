"""The Fault Detector-Array Combiner Box, which protects itself whatever it is sent."""

from pvwarden_edge.agent.box.pins import refuse_taken_pins
from pvwarden_edge.agent.box.service import open_boxes

__all__ = ["open_boxes", "refuse_taken_pins"]
