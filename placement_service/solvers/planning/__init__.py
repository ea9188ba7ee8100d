"""Decides several services together: admitting a batch, healing, defragmenting and modifying."""
