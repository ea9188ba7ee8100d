"""The paper's working example and one of its substrates."""

from pathlib import Path

SPORTS_STREAM = Path(__file__).with_name("sports-stream.yaml")
TRANSIT_STUB_76 = Path(__file__).with_name("transit-stub-76.yaml")
SPORTS_STREAM_TOSCA = SPORTS_STREAM.with_name("sports-stream-tosca")  # a folder
