"""The one path of every request, from the dispatcher down to a wrapper's connection."""
