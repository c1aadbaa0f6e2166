"""From what an admin has written to settings and targets."""

from broker.configuration.directory import load, reread
from broker.configuration.targets import make_target, targets_at

__all__ = ["load", "make_target", "reread", "targets_at"]
