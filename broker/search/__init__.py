"""Searching: the path of a request, and the ways in which its results are put together."""
