"""The way from the dispatcher to a connection: multiplexers, load balancers and agents."""
