"""From a caller's files to a service. Dialects plug in through entry points."""

from placement_service.descriptors.reader import Conversion, DescriptorReader, Package, ReadOptions

__all__ = ["Conversion", "DescriptorReader", "Package", "ReadOptions"]
