"""A configuration at work: the dispatcher made from it, sockets, reloading and periodic tasks."""
