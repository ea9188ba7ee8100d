"""Services that leave nothing to compose, with cycles or without: classic virtual network embedding.

Only the hosts are to be chosen. With each link at the cost of its cheapest path, that is a sum of tables over
single VNFs and pairs of VNFs.
"""
