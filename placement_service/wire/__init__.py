"""Converts between the model and the gRPC messages. It is internal, and shared by the server and the client.

Messages become data in the file formats and pass the same validation, so both give the same answers.
"""

MAX_MESSAGE_BYTES = 32 * 2**20  # descriptors at their limit, and a substrate at its own
MAX_PAGE_SIZE = 1000
