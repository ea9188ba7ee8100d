"""Reads services and substrates from a caller's files. Dialects plug in through entry points."""

from placement_service.descriptors.reader import Conversion, DescriptorReader, Package, ReadOptions

__all__ = ["Conversion", "DescriptorReader", "Package", "ReadOptions"]
