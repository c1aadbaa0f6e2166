"""What the daemon and the commands run on: event loop, dispatcher, sockets and periodic tasks."""
