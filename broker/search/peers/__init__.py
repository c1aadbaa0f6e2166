"""Brokers among themselves: one mounts a subtree of another, whose `/peer` route it calls.

A mount is a multiplexer whose targets are learned from the other broker. Each of those has agents
and a wrapper like any target, so deadlines, replicas and searching again need nothing new.
"""
