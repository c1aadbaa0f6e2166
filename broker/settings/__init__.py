"""The keys of the configuration files as models, and the validation of one file."""
