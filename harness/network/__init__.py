"""Private network namespaces, and the sessions with other programs that run inside them."""
