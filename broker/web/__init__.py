"""The shared parts of the HTTP front ends: the server, parameters, callers, files and pages."""
